#include "tools/files/image_metrics.h"

#include <math.h>

#include "pipeline/base/arena.h"
#include "pipeline/image/imageops.h"

/* The rim of the field is not measured well by anyone. */
#define CIRCLE_SHARE 0.975

/* Sums over pairs of values. */
struct sums {
	double n, a, b, aa, bb, ab;
};

static void add(struct sums *s, double a, double b)
{
	*s = (struct sums){ s->n + 1,	   s->a + a,	  s->b + b,
			    s->aa + a * a, s->bb + b * b, s->ab + a * b };
}

static double correlation_of(const struct sums *s)
{
	return (s->n * s->ab - s->a * s->b) /
	       sqrt((s->n * s->aa - s->a * s->a) * (s->n * s->bb - s->b * s->b));
}

static double squared_error(const struct sums *s)
{
	return fmax(s->aa - 2 * s->ab + s->bb, 0);
}

int image_metrics_measure(struct image_metrics *out, const struct stack *image,
			  const struct stack *reference)
{
	struct arena arena = { 0 };
	struct extent size = { image->columns, image->rows, image->pages };
	size_t count = stack_count(image);
	uint8_t *solid = arena_new(&arena, uint8_t, count),
		*gaps = arena_new(&arena, uint8_t, count);
	int *queue = arena_new(&arena, int, count);
	struct sums all = { 0 }, circle = { 0 }, object = { 0 }, masks = { 0 };
	float threshold = imageops_split(image->data, count).threshold, worst = 0, peak = 0;
	bool failed = arena.failed;

	if (!failed) {
		imageops_threshold(solid, reference->data, count,
				   imageops_split(reference->data, count).threshold);
		imageops_enclosed(gaps, solid, size, size.nz > 2, queue);
	}
	for (size_t i = 0; !failed && i < count; i++) {
		int column = (int)(i % size.nx), row = (int)(i / size.nx % size.ny);

		worst = fmaxf(worst, fabsf(image->data[i] - reference->data[i]));
		peak = fmaxf(peak, reference->data[i]);
		add(&all, image->data[i], reference->data[i]);
		add(&masks, image->data[i] > threshold, solid[i]);
		if (hypot(column - (size.nx - 1) / 2.0, row - (size.ny - 1) / 2.0) <
		    CIRCLE_SHARE * size.nx / 2)
			add(&circle, image->data[i], reference->data[i]);
		if (solid[i] || gaps[i])
			add(&object, image->data[i], reference->data[i]);
	}
	/* For two masks, Pearson's coefficient is Matthews's. */
	*out = (struct image_metrics){ 100 * sqrt(squared_error(&circle) / circle.bb),
				       sqrt(squared_error(&object) / object.n), worst / peak,
				       correlation_of(&all), correlation_of(&masks) };
	arena_free(&arena);
	return failed ? -ENOMEM : 0;
}
