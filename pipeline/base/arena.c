#include "pipeline/base/arena.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64 };

struct arena_block {
	struct arena_block *next;
};

void *arena_alloc(struct arena *a, size_t count, size_t size)
{
	const size_t overhead = sizeof(struct arena_block) + ALIGNMENT;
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

	return start + (-(uintptr_t)start & (ALIGNMENT - 1));
}

char *arena_strdup(struct arena *a, const char *text)
{
	size_t size = strlen(text) + 1;
	char *copy = arena_alloc(a, size, 1);

	return copy ? memcpy(copy, text, size) : NULL;
}

void arena_free(struct arena *a)
{
	struct arena_block *block = a->blocks;

	*a = (struct arena){ 0 };
	while (block) {
		struct arena_block *next = block->next;

		free(block);
		block = next;
	}
}
