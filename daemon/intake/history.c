#include "daemon/intake/history.h"

#include <string.h>

#include "pipeline/base/hash.h"
#include "pipeline/base/numeric.h"

enum { MAX_BYTES = 2 << 20, FEWEST = 64, MOST = 4096 };

struct history {
	int views, capacity, next;
	uint64_t *ids; /* hashed; 0 is free */
	uint32_t *hashes;
};

struct history *history_create(int views, struct arena *arena)
{
	struct history *h = arena_new(arena, struct history, 1);
	int capacity = CLAMP(MAX_BYTES / 4 / views, FEWEST, MOST);

	if (h)
		*h = (struct history){ views, capacity, 0, arena_new(arena, uint64_t, capacity),
				       arena_new(arena, uint32_t, (size_t)capacity * views) };
	return arena->failed ? NULL : h;
}

static int index_of(const struct history *h, const char *id)
{
	uint64_t key = hash_text(id);

	for (int i = 0; i < h->capacity; i++)
		if (h->ids[i] == key)
			return i;
	return -1;
}

uint32_t *history_find(const struct history *h, const char *id)
{
	int i = index_of(h, id);

	return i < 0 ? NULL : h->hashes + (size_t)i * h->views;
}

uint32_t *history_add(struct history *h, const char *id)
{
	int old = index_of(h, id), i = h->next;

	if (old >= 0)
		h->ids[old] = 0;
	h->ids[i] = hash_text(id);
	h->next = (i + 1) % h->capacity;
	return memset(h->hashes + (size_t)i * h->views, 0, h->views * sizeof(uint32_t));
}

void history_recall(struct history *h, const char *id, int view, uint32_t hash)
{
	history_add(h, id)[CLAMP(view, 0, h->views - 1)] = hash;
}
