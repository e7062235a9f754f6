#include "daemon/status/gallery.h"

#include <pthread.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/io/picture.h"

/* Passing objects have a ring of their own, so that they do not push the others out. */
enum { SIDE = 320, RING = 20 };
/* Fewer volumes are kept, with at most so many voxels a side. */
enum { VOLUME_SIDE = 96, VOLUME_RING = 4, SHADE_SAMPLES = 4096 };

struct thumbnail {
	struct picture picture;
	uint8_t pixels[3 * SIDE * SIDE];
};

struct gallery_entry {
	pthread_mutex_t lock;
	uint64_t ticket;
	struct thumbnail thumbnail[GALLERY_VIEWS];
};

struct kept_volume {
	pthread_mutex_t lock;
	uint64_t ticket;
	struct picture picture;
	uint8_t pixels[VOLUME_SIDE * VOLUME_SIDE * VOLUME_SIDE];
};

struct gallery {
	struct gallery_entry entry[2 * RING];
	struct kept_volume volume[2 * VOLUME_RING];
	int next[2];
	float values[SIDE * SIDE];
	struct thumbnail copy;
};

struct gallery *gallery_create(struct arena *arena)
{
	struct gallery *g = arena_new(arena, struct gallery, 1);

	for (int i = 0; g && i < 2 * RING; i++)
		pthread_mutex_init(&g->entry[i].lock, NULL);
	for (int i = 0; g && i < 2 * VOLUME_RING; i++)
		pthread_mutex_init(&g->volume[i].lock, NULL);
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

static void draw_slice(struct gallery *g, struct thumbnail *thumbnail, const struct image *image,
		       const struct result *result)
{
	const struct extent n = image->grid.size;
	const int k = picture_best_slice(&image->grid, result);

	shrink(g, thumbnail, image->pixels + (size_t)k * n.nx * n.ny, n.nx, n.nx, n.ny);
	if (!result->deviations || !n.nx)
		return;
	picture_widen(&thumbnail->picture);
	picture_tint(&thumbnail->picture, &image->grid,
		     (struct cut){ 0, 1, k, div_up(n.nx, SIDE), div_up(n.ny, SIDE), 0 }, result);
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

static void keep_volume(struct gallery *g, struct kept_volume *kept, uint64_t ticket,
			const struct image *image)
{
	const struct extent size = image->grid.size;
	const int step = div_up(MAX(MAX(size.nx, size.ny), size.nz), VOLUME_SIDE),
		  nx = div_up(size.nx, step), ny = div_up(size.ny, step), side = MAX(nx, ny);
	int samples = 0;

	if (pthread_mutex_trylock(&kept->lock))
		return;
	for (size_t i = 0, stride = sample_stride(extent_count(size), SHADE_SAMPLES);
	     i < extent_count(size); i += stride)
		g->values[samples++] = image->pixels[i];

	struct shading shading = picture_shading(g->values, samples);

	kept->ticket = ticket;
	kept->picture = (struct picture){ side, side * div_up(size.nz, step), 1, kept->pixels };
	memset(kept->pixels, 0, (size_t)side * kept->picture.height);
	for (int k = 0; k * step < size.nz; k++)
		for (int j = 0; j < ny; j++)
			picture_shade_row(kept->pixels + (k * side + j + (side - ny) / 2) * side +
						  (side - nx) / 2,
					  image->pixels +
						  ((size_t)k * size.ny + j) * step * size.nx,
					  nx, step, shading);
	pthread_mutex_unlock(&kept->lock);
}

void gallery_add(struct gallery *g, uint64_t ticket, const struct scan *scan,
		 const struct image *image, const struct result *result)
{
	int ring = result->verdict != VERDICT_PASS;
	struct gallery_entry *e = &g->entry[ring * RING + g->next[ring]];
	struct extent size = image->grid.size;

	if (size.nz > 1)
		keep_volume(g, &g->volume[ring * VOLUME_RING + g->next[ring] % VOLUME_RING], ticket,
			    image);
	g->next[ring] = (g->next[ring] + 1) % RING;
	if (pthread_mutex_trylock(&e->lock))
		return;
	e->ticket = ticket;
	draw_slice(g, &e->thumbnail[GALLERY_SLICE], image, result);
	shrink(g, &e->thumbnail[GALLERY_SINOGRAM],
	       scan->data + (size_t)(scan->rows / 2) * scan->cells,
	       (size_t)scan->rows * scan->cells, scan->cells, scan->views);
	draw_planes(g, &e->thumbnail[GALLERY_PLANES], image, result);
	pthread_mutex_unlock(&e->lock);
}

/* The writer passes over a volume that is being encoded. */
static void *volume_png(struct gallery *g, uint64_t ticket, size_t *size)
{
	void *png = NULL;

	for (struct kept_volume *kept = g->volume;
	     ticket && !png && kept < g->volume + 2 * VOLUME_RING; kept++) {
		pthread_mutex_lock(&kept->lock);
		png = kept->ticket == ticket ? png_encode(&kept->picture, size) : NULL;
		pthread_mutex_unlock(&kept->lock);
	}
	return png;
}

void *gallery_png(struct gallery *g, uint64_t ticket, int view, size_t *size)
{
	if (view == GALLERY_VOLUME)
		return volume_png(g, ticket, size);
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
