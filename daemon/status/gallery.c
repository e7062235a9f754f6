#include "daemon/status/gallery.h"

#include <pthread.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/io/picture.h"

/* Passing objects have a ring of their own, so that they do not push the others out. */
enum { SIDE = 320, RING = 20 };

struct thumbnail {
	struct picture picture;
	uint8_t pixels[SIDE * SIDE];
};

struct gallery_entry {
	pthread_mutex_t lock;
	uint64_t ticket;
	struct thumbnail thumbnail[GALLERY_VIEWS];
};

struct gallery {
	struct gallery_entry entry[2 * RING];
	int next[2];
	float values[SIDE * SIDE];
	struct thumbnail copy;
};

struct gallery *gallery_create(struct arena *arena)
{
	struct gallery *g = arena_new(arena, struct gallery, 1);

	for (int i = 0; g && i < 2 * RING; i++)
		pthread_mutex_init(&g->entry[i].lock, NULL);
	return g;
}

/* Rows are picked and columns averaged: a thumbnail needs no more, and most rows are never read. */
static void shrink(struct gallery *g, struct thumbnail *thumbnail, const float *source,
		   size_t stride, int width, int height)
{
	int across = div_up(MAX(width, 1), SIDE), down = div_up(MAX(height, 1), SIDE);

	thumbnail->picture =
		(struct picture){ width / across, height / down, 1, thumbnail->pixels };
	for (int j = 0; j < thumbnail->picture.height; j++)
		scan_bin_row(g->values + j * thumbnail->picture.width,
			     source + (size_t)(j * down + down / 2) * stride,
			     thumbnail->picture.width, across);
	picture_shade(&thumbnail->picture, g->values);
}

static void draw_planes(struct gallery *g, struct thumbnail *thumbnail, const struct image *image,
			const struct result *result)
{
	struct picture *p = &thumbnail->picture;
	int step = 0;

	do
		*p = picture_planes_size(&image->grid, ++step);
	while (p->width * p->height * p->channels > SIDE * SIDE);
	p->pixels = thumbnail->pixels;
	if (image->grid.size.nz > 1)
		picture_planes(p, g->values, image, step, result);
	else
		p->width = 0;
}

void gallery_add(struct gallery *g, uint64_t ticket, const struct scan *scan,
		 const struct image *image, const struct result *result)
{
	int ring = result->verdict != VERDICT_PASS;
	struct gallery_entry *e = &g->entry[ring * RING + g->next[ring]];
	struct extent size = image->grid.size;

	g->next[ring] = (g->next[ring] + 1) % RING;
	if (pthread_mutex_trylock(&e->lock))
		return;
	e->ticket = ticket;
	shrink(g, &e->thumbnail[GALLERY_SLICE],
	       image->pixels + (size_t)picture_best_slice(&image->grid, result) * size.nx * size.ny,
	       size.nx, size.nx, size.ny);
	shrink(g, &e->thumbnail[GALLERY_SINOGRAM],
	       scan->data + (size_t)(scan->rows / 2) * scan->cells,
	       (size_t)scan->rows * scan->cells, scan->cells, scan->views);
	draw_planes(g, &e->thumbnail[GALLERY_PLANES], image, result);
	pthread_mutex_unlock(&e->lock);
}

void *gallery_png(struct gallery *g, uint64_t ticket, int view, size_t *size)
{
	g->copy.picture.width = 0;
	for (struct gallery_entry *e = g->entry; ticket && e < g->entry + 2 * RING; e++) {
		pthread_mutex_lock(&e->lock);
		if (e->ticket == ticket)
			g->copy = e->thumbnail[view];
		pthread_mutex_unlock(&e->lock);
	}
	g->copy.picture.pixels = g->copy.pixels;
	return g->copy.picture.width ? png_encode(&g->copy.picture, size) : NULL;
}
