/* Set-up memory that is freed together. A failure sticks, so a constructor asks for all it
 * needs and checks `failed` once. */
#ifndef TOMOGATE_PIPELINE_BASE_ARENA_H
#define TOMOGATE_PIPELINE_BASE_ARENA_H

#include <stdbool.h>
#include <stddef.h>

struct arena {
	struct arena_block *blocks;
	bool failed;
};

/* Zeroed and aligned to a cache line; NULL on failure. */
void *arena_alloc(struct arena *a, size_t count, size_t size);
char *arena_strdup(struct arena *a, const char *text);
/* Have `release` called before the memory goes, for what is not memory. False on failure. */
bool arena_on_free(struct arena *a, void (*release)(void *what), void *what);

void arena_free(struct arena *a);

#define arena_new(a, type, count) ((type *)arena_alloc(a, count, sizeof(type)))

#endif
