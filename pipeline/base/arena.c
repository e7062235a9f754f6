#include "pipeline/base/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { ALIGNMENT = 64, HUGE_PAGE = 2 << 20 };

struct arena_block {
	struct arena_block *next;
	void (*release)(void *what); /* or NULL */
	void *what;
};

void *arena_alloc(struct arena *a, size_t count, size_t size)
{
	const size_t alignment = count >= 2 * (size_t)HUGE_PAGE / size ? HUGE_PAGE : ALIGNMENT,
		     overhead = sizeof(struct arena_block) + alignment;
	struct arena_block *block = NULL;

	if (count <= (SIZE_MAX / 2) / size)
		block = calloc(1, count * size + overhead);
	if (!block) {
		a->failed = true;
		return NULL;
	}
	block->next = a->blocks;
	a->blocks = block;

	char *start = (char *)(block + 1);

	start += -(uintptr_t)start & (alignment - 1);
	/* A ray through a volume meets another small page at every step. It is only advice. */
	if (alignment == HUGE_PAGE)
		madvise(start, count * size & -(size_t)HUGE_PAGE, MADV_HUGEPAGE);
	return start;
}

char *arena_strdup(struct arena *a, const char *text)
{
	size_t size = strlen(text) + 1;
	char *copy = arena_alloc(a, size, 1);

	return copy ? memcpy(copy, text, size) : NULL;
}

/* Blocks go in reverse, so that `what` is still there. */
bool arena_on_free(struct arena *a, void (*release)(void *what), void *what)
{
	if (!arena_alloc(a, 0, 1))
		return false;
	a->blocks->release = release;
	a->blocks->what = what;
	return true;
}

void arena_free(struct arena *a)
{
	struct arena_block *block = a->blocks;

	*a = (struct arena){ 0 };
	while (block) {
		struct arena_block *next = block->next;

		if (block->release)
			block->release(block->what);
		free(block);
		block = next;
	}
}
