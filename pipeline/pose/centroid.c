#include "pipeline/pose/centroid.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* Faint things, such as leaves, reach beyond the shadow. */
#define WINDOW_GROWTH 1.08
enum { WINDOW_CELLS = 3, MIN_SIGHTINGS = MOMENTS + 1 };
/* However many views there are, errors of the model leave this many independent ones. */
#define INDEPENDENT_VIEWS 12.0
/* Under a tube of 60 to 160 kV, simulated parts' centroids were wrong by up to this share of their
 * radius, or less if they attenuate less than 1; and by this many times the unevenness of their
 * mass more. */
#define CENTROID_ERROR 0.004
#define CENTROID_HARDENING 0.35

void centroid_init(struct centroid *t, const struct rig *rig, struct arena *arena)
{
	const struct geometry *geo = &rig->geo;

	*t = (struct centroid){ .at = arena_new(arena, struct sighting, rig->views),
				.residual = arena_new(arena, float, rig->views),
				.scratch = arena_new(arena, float, (size_t)3 * rig->views),
				.across_mm = arena_new(arena, float, geo->cells + VECTOR_WIDTH),
				.cosine = arena_new(arena, float, geo->cells + VECTOR_WIDTH) };
	for (int i = 0; !arena->failed && i < geo->cells; i++) {
		t->across_mm[i] = (float)((i - geo->center_cell) * geometry_cell_mm(geo));
		t->cosine[i] = (float)cos(geometry_fan_rad(geo, i));
	}
}

static double nearness(const struct geometry *geo)
{
	return geo->beam == BEAM_PARALLEL ? 0 : 1 / geo->source_to_axis_mm;
}

static struct point axis_at(double angle_deg)
{
	float angle = (float)radians(angle_deg - 360 * floor(angle_deg / 360));

	return (struct point){ cosf(angle), sinf(angle) };
}

/* A point lands `across` from the centre if x basis[0] + y basis[1] + position = across. Returns
 * that. */
static double basis_of(const struct geometry *geo, struct point axis, double cell, double *basis)
{
	double across = (cell - geo->center_cell) * geometry_cell_mm(geo),
	       slope = across * nearness(geo);

	basis[0] = axis.x + slope * axis.y;
	basis[1] = axis.y - slope * axis.x;
	return across;
}

/* Rays, by their distance from a point, in units of the radius. */
struct lens {
	float scale, zero, slope; /* the distance is (across * scale - zero) * cosine */
};

VECTORISED static void integrate(const float *restrict row, const float *restrict across,
				 const float *restrict cosine, int count, struct lens l, int orders,
				 float sums[restrict][VECTOR_WIDTH])
{
	for (int first = 0; first < count; first += VECTOR_WIDTH) {
		float twice[VECTOR_WIDTH], now[VECTOR_WIDTH], before[VECTOR_WIDTH];

#pragma GCC unroll 1
		for (int i = 0; i < VECTOR_WIDTH; i++) {
			float t = across[first + i], c = cosine[first + i],
			      value = row[first + i] * (l.scale + l.slope * t) * c * c * c;

			twice[i] = 2 * (t * l.scale - l.zero) * c;
			now[i] = i < count - first ? value : 0;
			before[i] = 0;
		}
		for (int n = 0; n < orders; n++) {
#pragma GCC unroll 1
			for (int i = 0; i < VECTOR_WIDTH; i++) {
				float next = twice[i] * now[i] - before[i];

				sums[n][i] += now[i];
				before[i] = now[i];
				now[i] = next;
			}
		}
	}
}

static double moments_up_to(int orders, const struct centroid *t, const struct sinogram *g, int k,
			    double cell, double distance_mm, double *moments)
{
	double near = nearness(&g->geo), cell_mm = geometry_cell_mm(&g->geo),
	       across = (cell - g->geo.center_cell) * cell_mm,
	       stretch = 1 + across * near * across * near,
	       depth = near > 0 ? distance_mm * near / sqrt(stretch) : 1,
	       reach = t->radius_mm * sqrt(stretch) / (depth * cell_mm);
	int lo = (int)CLAMP(ceil(cell - reach), g->at[k].first, g->at[k].last),
	    hi = (int)CLAMP(cell + reach, lo, g->at[k].last);
	struct lens l = { (float)(depth / t->radius_mm), (float)(depth * across / t->radius_mm),
			  (float)(depth * across * near * near / t->radius_mm) };
	float sums[MOMENTS][VECTOR_WIDTH] = { { 0 } };

	integrate(sinogram_row(g, k) + lo, t->across_mm + lo, t->cosine + lo, hi - lo + 1, l,
		  orders, sums);
	for (int n = 0; n < orders; n++) {
		float sum = 0;

		for (int i = 0; i < VECTOR_WIDTH; i++)
			sum += sums[n][i];
		moments[n] = sum * cell_mm * t->radius_mm;
	}
	return g->smooth_noise / SMOOTHED_NOISE *
	       noise_growth((float)(moments[0] / (2 * t->radius_mm))) * t->radius_mm / reach *
	       sqrt(2 * reach);
}

double centroid_moments(const struct centroid *t, const struct sinogram *g, int k, double cell,
			double distance_mm, double *moments)
{
	return moments_up_to(MOMENTS, t, g, k, cell, distance_mm, moments);
}

/* Where a point is seen. */
static struct sighting sight(const struct geometry *geo, struct point axis, double position_mm,
			     struct point p)
{
	double x = p.x * axis.x + p.y * axis.y + position_mm, y = p.y * axis.x - p.x * axis.y,
	       depth = 1 + y * nearness(geo);

	y += geo->source_to_axis_mm;
	return (struct sighting){
		.cell = geo->center_cell + x / (MAX(depth, 1e-3) * geometry_cell_mm(geo)),
		.distance_mm = geo->beam == BEAM_PARALLEL ? INFINITY : sqrt(x * x + y * y),
		.axis = axis
	};
}

/* Millimetres at the object, across the ray, for one cell. */
static double mm_per_cell(const struct centroid *t, const struct sinogram *g,
			  const struct sighting *s)
{
	double cosine = t->cosine[(int)CLAMP(s->cell, 0, g->geo.cells - 1)];

	return geometry_cell_mm(&g->geo) *
	       (isfinite(s->distance_mm) ? s->distance_mm * nearness(&g->geo) * cosine * cosine
					 : 1);
}

/* For an object that does not turn, a shift is just another place. This trace of a prior decides.
 */
static void hold_shift(struct fit *fit)
{
	if (fit->terms > 2)
		fit->normal[2 * fit->terms + 2] *= 1 + 1e-6;
}

/* The same disc in the object's frame is read in every view, so that nothing enters or leaves it.
 */
static bool place_window(struct centroid *t, const struct sinogram *g)
{
	struct fit fit = { .terms = 3 };
	double basis[3] = { 0, 0, 1 };

	t->seen = 0;
	for (int k = 0; k < g->views; k++) {
		const struct shadow *s = &g->at[k];

		t->seen += shadow_is_whole(s);
		if (shadow_is_whole(s) && k % div_up(g->views, 48) == 0)
			fit_add(&fit, basis,
				basis_of(&g->geo, axis_at(s->pose.angle_deg), (s->lo + s->hi) / 2.0,
					 basis) -
					s->pose.position_mm);
	}
	hold_shift(&fit);
	if (t->seen < MAX(MIN_SIGHTINGS, g->on_belt ? g->views / 2 : g->views * 9 / 10) ||
	    fit_solve(&fit))
		return false;
	t->middle = (struct point){ fit.x[0], fit.x[1] };
	t->radius_mm = 0;
	for (int k = 0; k < g->views; k++) {
		const struct shadow *s = &g->at[k];
		t->at[k] = sight(&g->geo, axis_at(s->pose.angle_deg),
				 s->pose.position_mm + fit.x[2], t->middle);
		if (shadow_is_whole(s))
			t->radius_mm = fmax(
				t->radius_mm,
				(MAX(s->hi - t->at[k].cell, t->at[k].cell - s->lo) + WINDOW_CELLS) *
					mm_per_cell(t, g, &t->at[k]));
	}
	t->radius_mm *= WINDOW_GROWTH;
	return true;
}

/* The cosine and the sine of twice the bearing. */
static struct point doubled(const struct sinogram *g, const struct sighting *s)
{
	double b[2];

	basis_of(&g->geo, s->axis, s->cell, b);
	double scale = 1 / (b[0] * b[0] + b[1] * b[1]);

	return (struct point){ (b[0] * b[0] - b[1] * b[1]) * scale, 2 * b[0] * b[1] * scale };
}

/* A fan enlarges the near half of a long object, which draws its shadow's centroid aside. */
static void remove_perspective(struct centroid *t, const struct sinogram *g)
{
	struct fit fit = { .terms = 3 };

	for (int k = 0; k < g->views; k += div_up(g->views, 48)) {
		struct point twice = doubled(g, &t->at[k]);

		if (isfinite(t->at[k].cell))
			fit_add(&fit, (double[]){ 1, twice.x, twice.y }, t->at[k].variance);
	}
	if (g->geo.beam == BEAM_PARALLEL || fit_solve(&fit))
		return;
	for (struct sighting *s = t->at; s < t->at + g->views; s++) {
		struct point twice = doubled(g, s);

		if (isfinite(s->cell))
			s->cell += 2 * (fit.x[2] * twice.x - fit.x[1] * twice.y) /
				   (s->distance_mm * mm_per_cell(t, g, s));
	}
}

/* What changes from one view to the next is noise. */
static double unevenness_of(const float *masses, int count, double median)
{
	double products = 0;

	for (int k = 1; k < count; k++)
		products += (masses[k] / median - 1) * (masses[k - 1] / median - 1);
	return sqrt(fmax(products, 0) / (count - 1));
}

bool centroid_measure(struct centroid *t, const struct sinogram *g)
{
	int count = 0;

	if (!place_window(t, g))
		return false;
	for (int k = 0; k < g->views; k++) {
		struct sighting *s = &t->at[k];
		double m[3], noise = moments_up_to(3, t, g, k, s->cell, s->distance_mm, m),
			     scale = mm_per_cell(t, g, s), mean = t->radius_mm * m[1] / (2 * m[0]);

		s->mass = m[0];
		s->due = s->cell > g->at[k].first && s->cell < g->at[k].last;
		if (!shadow_is_whole(&g->at[k]) || !(m[0] > 3 * noise) ||
		    !(fabs(mean) < t->radius_mm)) {
			s->cell = NAN;
			continue;
		}
		s->variance = t->radius_mm * t->radius_mm * (m[2] / m[0] + 1) / 4 - mean * mean;
		s->cell += mean / scale;
		s->noise_cells =
			noise / m[0] * sqrt(t->radius_mm * t->radius_mm / 3 + mean * mean) / scale;
		t->scratch[count++] = (float)m[0];
	}
	t->seen = count;
	if (count < MAX(MIN_SIGHTINGS, g->views / 2))
		return false;
	t->mass =
		quantile(memcpy(t->scratch + count, t->scratch, count * sizeof(float)), count, 0.5);
	t->unevenness = unevenness_of(t->scratch, count, t->mass);
	t->mass_noise = g->smooth_noise / SMOOTHED_NOISE *
			sqrt(2 * t->radius_mm * geometry_cell_mm(&g->geo));
	t->error_cells = (CENTROID_ERROR * fmin(g->peak, 1) + CENTROID_HARDENING * t->unevenness) *
			 t->radius_mm / geometry_cell_mm(&g->geo);
	remove_perspective(t, g);
	return true;
}

struct centroid_fit centroid_fit(struct centroid *t, const struct sinogram *g, double turn,
				 int freedom)
{
	struct fit fit = { .terms = 2 + freedom }, unit;
	double cell_mm = geometry_cell_mm(&g->geo), squares = 0, noise = 0;
	float *known = t->scratch;

	for (int k = 0; k < g->views; k++) {
		struct pose at = sinogram_pose(g, k, turn);
		double basis[4] = { 0, 0, 1, at.position_mm };

		if (isnan(t->at[k].cell))
			continue;
		t->residual[k] =
			(float)(basis_of(&g->geo, turn == 1 ? t->at[k].axis : axis_at(at.angle_deg),
					 t->at[k].cell, basis) -
				at.position_mm);
		/* The axis's shift is on the detector, and is not magnified. */
		if (!g->on_belt)
			basis[2] = mm_per_cell(t, g, &t->at[k]) / cell_mm;
		fit_add(&fit, basis, t->residual[k]);
		for (int i = 0; i < 3; i++)
			known[3 * k + i] = (float)basis[i];
	}
	hold_shift(&fit);
	unit = fit;
	memcpy(unit.x, (double[]){ 0, 0, 1, 0 }, 4 * sizeof(double));
	if (fit_solve(&fit) || fit_solve(&unit))
		return (struct centroid_fit){ turn, NAN, NAN, NAN, NAN, NAN, NAN };
	for (int k = 0; k < g->views; k++) {
		const float *b = known + 3 * k;
		double left_mm = t->residual[k] - fit.x[0] * b[0] - fit.x[1] * b[1] -
				 fit.x[2] * b[2] - fit.x[3] * g->at[k].pose.position_mm;

		t->residual[k] = isnan(t->at[k].cell) ? 0 : (float)(left_mm / (cell_mm * b[2]));
		squares += t->residual[k] * t->residual[k];
		noise += isnan(t->at[k].cell) ? 0 : t->at[k].noise_cells * t->at[k].noise_cells;
	}
	double slow = fmax(squares - noise, 0) / MIN(t->seen, INDEPENDENT_VIEWS);

	return (struct centroid_fit){ .turn = turn,
				      .center = fit.x[2] / cell_mm,
				      .scale = 1 + fit.x[3],
				      .center_error =
					      sqrt(unit.x[2] * (slow * t->seen + noise / t->seen)),
				      .lever = 1 / (unit.x[2] * t->seen),
				      .residual_cells = sqrt(squares / t->seen),
				      .noise_cells = sqrt(noise / t->seen) };
}

/* Two passes of a recursive filter, there and back. Returns the weight of a value in its own
 * result. */
static double blur(float *values, int count, float keep)
{
	for (int pass = 0; pass < 2; pass++) {
		for (int k = 1; k < count; k++)
			values[k] += keep * (values[k - 1] - values[k]);
		for (int k = count - 2; k >= 0; k--)
			values[k] += keep * (values[k + 1] - values[k]);
	}
	return values[count / 2];
}

/* What a blur takes off is blurred and put back, which keeps the height of slow waves. */
static void smooth(float *out, const float *in, float *scratch, int count, float keep)
{
	memcpy(out, in, count * sizeof(float));
	blur(out, count, keep);
	for (int k = 0; k < count; k++)
		scratch[k] = in[k] - out[k];
	blur(scratch, count, keep);
	for (int k = 0; k < count; k++)
		out[k] += scratch[k];
}

/* Stein's estimate of each smoothing's error chooses among them. */
double centroid_sway(struct centroid *t, const struct sinogram *g, float *sway)
{
	static const float keeps[] = { 0, 0.15f, 0.3f, 0.42f, 0.54f, 0.65f, 0.75f, 0.84f, 0.91f };
	int n = g->views;
	float *trial = t->scratch + n, *impulse = trial + n;
	double noise = 0, least = 0, squares = 0;

	memset(sway, 0, n * sizeof(float));
	memset(impulse, 0, n * sizeof(float));
	impulse[n / 2] = 1;
	for (int k = 0; k < n; k++) {
		noise += isnan(t->at[k].cell) ? 0 : t->at[k].noise_cells * t->at[k].noise_cells;
		least += t->residual[k] * t->residual[k];
	}
	for (int i = 0; i < (g->shuffled ? 1 : COUNT_OF(keeps)); i++) {
		smooth(trial, impulse, t->scratch, n, keeps[i]);
		double risk = 2 * noise * trial[n / 2];

		smooth(trial, t->residual, t->scratch, n, keeps[i]);
		for (int k = 0; k < n; k++)
			risk += (trial[k] - t->residual[k]) * (trial[k] - t->residual[k]);
		if (risk < least)
			least = risk, memcpy(sway, trial, n * sizeof(float));
	}
	for (int k = 0; k < n; k++)
		squares += sway[k] * sway[k];
	return sqrt(squares / n);
}
