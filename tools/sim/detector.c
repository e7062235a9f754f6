#include "tools/sim/detector.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/image.h"
#include "tools/sim/oblique.h"

#define USUAL_PHOTONS 5e4
#define FLAT_COUNTS 38000
#define DARK_COUNTS 900
#define READ_NOISE 6.0f
#define FLICKER 0.0025f
/* The share of a cell's light that reaches each neighbour. */
#define CROSSTALK 0.1f
enum { RAYS_PER_CELL = 3 };
/* The table of the spectrum reaches this line integral. Scatter falls off to 1/e in this share of
 * the detector's width. */
#define THICKEST 16.0
#define SCATTER_REACH 0.06

static size_t cells_of(const struct detector *d)
{
	return (size_t)d->geo.rows * d->geo.cells;
}

bool detector_init(struct detector *d, const struct rig *rig, double dose, uint64_t seed,
		   struct arena *arena)
{
	size_t n = rig_view_count(rig);
	struct rng maker = { 0 };

	*d = (struct detector){ .rig = rig,
				.geo = rig->geo,
				.counts = rig->signal == SIGNAL_COUNTS,
				.photons = dose * USUAL_PHOTONS,
				.gain = arena_new(arena, float, n),
				.dark = arena_new(arena, float, n),
				.sharp = arena_new(arena, float, n),
				.glow = arena_new(arena, float, n),
				.before = arena_new(arena, float, n),
				.trapped = { arena_new(arena, float, n),
					     arena_new(arena, float, n) },
				.rng = rng_stream(seed, UINT64_MAX) };
	for (size_t i = 0; !arena->failed && i < n; i++) {
		d->gain[i] = FLAT_COUNTS * (1 + (dose > 0 ? 0.03f * rng_normal(&maker) : 0));
		d->dark[i] = roundf(DARK_COUNTS + 20 * rng_normal(&maker));
	}
	return !arena->failed;
}

/* Kramers's spectrum behind 2 mm of aluminium, through this much water, on a detector that adds up
 * energy. Both coefficients are a constant for Compton's effect and a cube for the photoelectric.
 */
static double through_water(double kv, double mm)
{
	double sum = 0, all = 0;

	for (int kev = 10; kev < kv; kev++) {
		double cube = pow(kev, 3),
		       light = (kv - kev) * exp(-2 * 0.27 * (0.16 + 26000 / cube));

		all += light;
		sum += light * exp(-mm * 0.1 * (0.165 + 5200 / cube));
	}
	return sum / all;
}

/* Every material hardens the beam as water does, and a line integral of 1 stays 1. */
void detector_wear(struct detector *d, const struct wear *wear)
{
	double mm = 40;

	d->wear = *wear;
	for (int round = 0; wear->kv > 0 && round < 30; round++)
		mm /= -log(through_water(wear->kv, mm));
	for (int i = 0; wear->kv > 0 && i <= SPECTRUM_STEPS; i++)
		d->through[i] =
			(float)log(through_water(wear->kv, mm * THICKEST * i / SPECTRUM_STEPS));
}

static float transmission(const struct detector *d, float integral)
{
	float at = CLAMP(integral * (float)(SPECTRUM_STEPS / THICKEST), 0, SPECTRUM_STEPS - 1);
	const float *table = d->through + (int)at;

	return expf(d->wear.kv > 0 ? table[0] + (at - floorf(at)) * (table[1] - table[0])
				   : -integral);
}

/* An exponential each way, along `lines` lines side by side. Beyond the ends there is air, unless
 * the object `goes_on`. */
static void spread(float *values, int count, int stride, int lines, int beside, float keep,
		   bool goes_on)
{
	for (int way = 1; way >= -1; way -= 2) {
		float *at = values + (way > 0 ? 0 : (count - 1) * stride);

		for (int n = 0; !goes_on && n < lines; n++)
			at[n * beside] *= way > 0 ? 1 - keep : 1 - keep / 2;
		for (int i = 1; i < count; i++, at += way * stride)
			for (int n = 0; n < lines; n++)
				at[way * stride + n * beside] +=
					keep * (at[n * beside] - at[way * stride + n * beside]);
	}
}

/* What is taken from the beam scatters, and half the path then weakens it again. */
static void add_scatter(struct detector *d)
{
	float keep = expf(-1 / (float)(SCATTER_REACH * d->geo.cells)),
	      share = (float)(d->wear.scatter * M_SQRT2);

	for (size_t i = 0; i < cells_of(d); i++)
		d->glow[i] = (1 - d->sharp[i]) * sqrtf(d->sharp[i]);
	spread(d->glow, d->geo.cells, 1, d->geo.rows, d->geo.cells, keep, false);
	spread(d->glow, d->geo.rows, d->geo.cells, d->geo.cells, 1, keep, true);
	for (size_t i = 0; i < cells_of(d); i++)
		d->sharp[i] += share * d->glow[i];
}

static void roll(struct detector *d)
{
	double c = cos(radians(d->roll_deg)), s = sin(radians(d->roll_deg)),
	       aspect = d->geo.row_aspect > 0 ? d->geo.row_aspect : 1;
	struct extent size = { d->geo.cells, d->geo.rows, 1 };

	memcpy(d->glow, d->sharp, cells_of(d) * sizeof(float));
	for (int j = 0; j < size.ny; j++) {
		for (int i = 0; i < size.nx; i++) {
			double u = i - d->geo.center_cell, v = (j - d->geo.center_row) * aspect;

			d->sharp[j * size.nx + i] =
				image_at(d->glow, size,
					 (float)CLAMP(d->geo.center_cell + c * u + s * v, 0,
						      size.nx - 1.001),
					 (float)CLAMP(d->geo.center_row + (c * v - s * u) / aspect,
						      0, size.ny - 1.001));
		}
	}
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

static void project(struct detector *d, const struct placed *object, double shift)
{
	const struct rig *rig = d->rig;

	bool rolls = object->rolling && object->rolling->turn != 0;

	if (!rolls && !rig->general && !(rig->vectors && phantom_has_plate(object->phantom))) {
		phantom_project(object->phantom, &d->geo, object->pose, shift, d->sharp);
		return;
	}
	struct vectors at =
		rolls ? rolling_view(object->rolling, rig, object->pose)
		      : vectors_moved(rig->vectors + d->view, rig->poses[d->view], object->pose, 0);

	oblique_project(object->phantom, &d->geo, &at,
			shift + rig->geo.center_cell - d->geo.center_cell, d->sharp);
}

/* What it adds to a cell's light. Half of it fades in 4 frames, and half in 25. */
static float afterglow(struct detector *d, size_t cell, float light)
{
	static const float frames[] = { 4, 25 };
	float sum = 0;

	for (int n = 0; n < COUNT_OF(frames); n++) {
		float more = d->lags ? d->trapped[n][cell] - light : 0;

		d->trapped[n][cell] = light + expf(-1 / frames[n]) * more;
		sum += more;
	}
	return (float)d->wear.afterglow * sum / (float)COUNT_OF(frames);
}

void detector_expose(struct detector *d, const struct placed *objects, int count, float *frame)
{
	memset(d->sharp, 0, cells_of(d) * sizeof(float));
	for (int ray = 0; ray < RAYS_PER_CELL; ray++)
		for (int i = 0; i < count; i++)
			project(d, objects + i, (ray + 0.5) / RAYS_PER_CELL - 0.5);
	for (size_t i = 0; i < cells_of(d); i++)
		d->sharp[i] = d->sharp[i] == 0 ? 1 : transmission(d, d->sharp[i] / RAYS_PER_CELL);
	if (d->roll_deg != 0)
		roll(d);
	if (d->wear.scatter > 0 && count)
		add_scatter(d);
	for (size_t i = 0, cell = 0; i < cells_of(d);
	     i++, cell = cell + 1 < (size_t)d->geo.cells ? cell + 1 : 0) {
		float curve = d->sharp[i - (cell > 0)] - 2 * d->sharp[i] +
			      d->sharp[i + (cell + 1 < (size_t)d->geo.cells)];

		frame[i] = d->sharp[i] + (d->photons > 0 ? CROSSTALK * curve : 0);
		frame[i] += d->wear.afterglow > 0 ? afterglow(d, i, frame[i]) : 0;
		d->before[i] = frame[i] +=
			d->lags ? (float)d->wear.lag * (d->before[i] - frame[i]) : 0;
	}
	d->lags = count > 0;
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
	d->lags = false;
	for (int view = 0; view < views; view++) {
		d->view = view % d->rig->views;
		detector_expose(d, &(struct placed){ p, poses[view], NULL }, 1,
				scan + view * cells_of(d));
	}
}
