#include "daemon/status/gallery.h"

#include <pthread.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/io/picture.h"

/* Passing objects have a ring of their own, so that they do not push the others out. */
enum { SIDE = 320, RING = 20 };

struct print {
	struct picture picture;
	uint8_t pixels[SIDE * SIDE];
};

struct exhibit {
	pthread_mutex_t lock;
	uint64_t ticket;
	struct print print[GALLERY_VIEWS];
};

struct gallery {
	struct exhibit exhibit[2 * RING];
	int next[2];
	float values[SIDE * SIDE];
	struct print copy;
};

struct gallery *gallery_create(struct arena *arena)
{
	struct gallery *g = arena_new(arena, struct gallery, 1);

	for (int i = 0; g && i < 2 * RING; i++)
		pthread_mutex_init(&g->exhibit[i].lock, NULL);
	return g;
}

/* Rows are picked and columns averaged: enough for the eye, at a fraction of the reading. */
static void shrink(struct gallery *g, struct print *print, const float *source, size_t stride,
		   int width, int height)
{
	int across = div_up(MAX(width, 1), SIDE), down = div_up(MAX(height, 1), SIDE);

	print->picture = (struct picture){ width / across, height / down, 1, print->pixels };
	for (int j = 0; j < print->picture.height; j++)
		scan_bin_row(g->values + j * print->picture.width,
			     source + (size_t)(j * down + down / 2) * stride, print->picture.width,
			     across);
	picture_shade(&print->picture, g->values);
}

void gallery_add(struct gallery *g, uint64_t ticket, const struct scan *scan,
		 const struct image *image, const struct result *result)
{
	int ring = result->verdict != VERDICT_PASS;
	struct exhibit *e = &g->exhibit[ring * RING + g->next[ring]];
	struct extent size = image->grid.size;

	g->next[ring] = (g->next[ring] + 1) % RING;
	if (pthread_mutex_trylock(&e->lock))
		return;
	e->ticket = ticket;
	shrink(g, &e->print[GALLERY_SLICE],
	       image->pixels + (size_t)picture_best_slice(&image->grid, result) * size.nx * size.ny,
	       size.nx, size.nx, size.ny);
	shrink(g, &e->print[GALLERY_SINOGRAM], scan->data + (size_t)(scan->rows / 2) * scan->cells,
	       (size_t)scan->rows * scan->cells, scan->cells, scan->views);
	pthread_mutex_unlock(&e->lock);
}

void *gallery_png(struct gallery *g, uint64_t ticket, int view, size_t *size)
{
	g->copy.picture.width = 0;
	for (struct exhibit *e = g->exhibit; ticket && e < g->exhibit + 2 * RING; e++) {
		pthread_mutex_lock(&e->lock);
		if (e->ticket == ticket)
			g->copy = e->print[view];
		pthread_mutex_unlock(&e->lock);
	}
	g->copy.picture.pixels = g->copy.pixels;
	return g->copy.picture.width ? png_encode(&g->copy.picture, size) : NULL;
}
