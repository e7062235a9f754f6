/* Put a file into the program, followed by a zero. The Makefile lists it as a dependency. */
#ifndef TOMOGATE_BASE_EMBED_H
#define TOMOGATE_BASE_EMBED_H

#define EMBED(name, path)                                                                          \
	__asm__(".pushsection .rodata\n.balign 16\n" #name ":\n.incbin \"" path "\"\n.byte 0\n"    \
		".popsection");                                                                    \
	extern const char name[] __attribute__((visibility("hidden")))

#endif
