#include "tools/sim/detector.h"

#include <string.h>

#include "pipeline/base/numeric.h"

#define USUAL_PHOTONS 5e4
#define FLAT_COUNTS 38000
#define DARK_COUNTS 900
#define READ_NOISE 6.0f
#define FLICKER 0.0025f
/* The share of a cell's light that reaches each neighbour. */
#define CROSSTALK 0.1f
enum { RAYS_PER_CELL = 3 };

static size_t cells_of(const struct detector *d)
{
	return (size_t)d->geo.rows * d->geo.cells;
}

bool detector_init(struct detector *d, const struct rig *rig, double dose, uint64_t seed,
		   struct arena *arena)
{
	size_t n = rig_view_count(rig);
	struct rng maker = { 0 };

	*d = (struct detector){ rig->geo,
				rig->signal == SIGNAL_COUNTS,
				dose * USUAL_PHOTONS,
				arena_new(arena, float, n),
				arena_new(arena, float, n),
				arena_new(arena, float, n),
				rng_stream(seed, UINT64_MAX) };
	for (size_t i = 0; !arena->failed && i < n; i++) {
		d->gain[i] = FLAT_COUNTS * (1 + (dose > 0 ? 0.03f * rng_normal(&maker) : 0));
		d->dark[i] = roundf(DARK_COUNTS + 20 * rng_normal(&maker));
	}
	return !arena->failed;
}

static void read_out(struct detector *d, float *frame)
{
	float source = 1 + FLICKER * rng_normal(&d->rng),
	      per_photon = d->photons > 0 ? (float)(1 / d->photons) : 0;

	for (size_t i = 0; i < cells_of(d); i++) {
		float light = frame[i];

		if (d->photons > 0) {
			float read = READ_NOISE / FLAT_COUNTS;

			light = source * light +
				sqrtf(light * per_photon + read * read) * rng_normal(&d->rng);
		}
		frame[i] = d->counts ? roundf(CLAMP(d->dark[i] + d->gain[i] * light, 0, UINT16_MAX))
				     : -logf(fmaxf(light, 1e-12f));
	}
}

void detector_expose(struct detector *d, const struct placed *objects, int count, float *frame)
{
	memset(d->sharp, 0, cells_of(d) * sizeof(float));
	for (int ray = 0; ray < RAYS_PER_CELL; ray++)
		for (int i = 0; i < count; i++)
			phantom_project(objects[i].phantom, &d->geo, objects[i].pose,
					(ray + 0.5) / RAYS_PER_CELL - 0.5, d->sharp);
	for (size_t i = 0; i < cells_of(d); i++)
		d->sharp[i] = d->sharp[i] == 0 ? 1 : expf(-d->sharp[i] / RAYS_PER_CELL);
	for (size_t i = 0; i < cells_of(d); i++) {
		int cell = (int)(i % d->geo.cells);
		float curve = d->sharp[i - (cell > 0)] - 2 * d->sharp[i] +
			      d->sharp[i + (cell < d->geo.cells - 1)];

		frame[i] = d->sharp[i] + (d->photons > 0 ? CROSSTALK * curve : 0);
	}
	read_out(d, frame);
}

void detector_dark(struct detector *d, float *frame)
{
	memset(frame, 0, cells_of(d) * sizeof(float));
	read_out(d, frame);
}

void detector_scan(struct detector *d, const struct phantom *p, const struct pose *poses, int views,
		   float *scan)
{
	for (int view = 0; view < views; view++)
		detector_expose(d, &(struct placed){ p, poses[view] }, 1,
				scan + view * cells_of(d));
}
