/* The shipped profiles, as YAML in the program. */
#ifndef TOMOGATE_TOOLS_PROFILES_H
#define TOMOGATE_TOOLS_PROFILES_H

extern const char *const profile_hsmart,
	*const profile_fruit, *const profile_fruit_3d, *const profile_belt,
							       *const profile_solder,
								       *const profile_helix,
									       *const profile_board;

#endif
