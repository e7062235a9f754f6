/* Tillers: closed, round cross-sections, whether hollow, solid, sheathed or touching. Their outer
 * edges vote for centres, and each centre must then prove that it has a stem around it. A leaf is
 * open, and the gap between stems has its edges the wrong way round. */
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/tillers/stand.h"
#include "pipeline/classify/tillers/stem.h"
#include "pipeline/image/imageops.h"
#include "pipeline/scan.h"

/* These were chosen on simulated pots. */

/* Finer pixels are merged until the thinnest tiller is at most this many across. */
#define FINEST_PIXELS 7
/* Noise is smoothed once it passes this share of the least contrast. */
#define NOISY_SHARE 0.45f
#define LEAST_BLUR_PX 0.4f
/* In deviations of the noise: the slope of an edge that votes, per pixel, and a stem's contrast. */
#define SLOPE_SIGMAS 1.6f
#define CONTRAST_SIGMAS 4
/* The faintest stem sought must stand this far out of the views' noise; below, counts fall off. */
#define FAINTEST_SIGMAS 5.5
/* The least contrast must be reached within this many pixels. */
#define EDGE_WIDTH_PX 3
/* A stem's radius varies by at most this share. */
#define MAX_OVAL 0.26f
/* Candidates nearer than this, along both axes, are one. */
#define SAME_CENTER_PX 1.1f
/* Votes start this far below the least radius, since blur moves an edge. */
#define RADIUS_SLACK_PX 0.25f
/* Two stems are at least this share of their radii apart. */
#define MIN_APART 0.88f
/* A stem is hollow if its centre is under this share of its wall. */
#define HOLLOW_SHARE 0.7f
/* The second pass is for stems up to this many least radii, this near to one that was found. */
#define FAINT_RADII 3
#define LEANING_PIXELS 3
/* A solid one with no greater radius is a spot, which the blur makes round whatever it is. */
#define SPOT_PIXELS 3.2f
/* A ring that is known by its crest alone may be more oval. Its wall is this share of the others',
 * and stands this share of that above its inside and its outside. */
#define MAX_RING_OVAL 0.33f
#define RING_WALL_SHARE 0.45f
#define RING_CONTRAST_SHARE 0.33f
/* No living wall is denser than this many times the brightest one in its slice, after blur. */
#define DENSEST_WALLS 1.15f
/* The clutter is taken beside bright stems. One with nothing around it on any ray has this share of
 * it, unless it is within so many times the least radius: a leaf's tip is as small, and as alone.
 */
#define ALONE_CLUTTER_SHARE 0.35f
#define SPECK_RADII 1.3f
/* A volume is searched in this many levels, within this share of its height. */
enum { LEVELS = 9 };
#define LEVEL_SHARE 0.8
enum { MIN_OWN_EDGES = 11, MAX_STEMS = 1024, MAX_TRIED = 4096, CLUTTER_PLACES = 24 };

/* How many rays must show each trait, and how far it must stand out from the clutter at a radius of
 * one pixel; a longer wall needs less. */
struct criteria {
	int closed, edged, clear;
	float clutters;
};

/* Nothing else makes a closed ring or a wide disc, but crossed leaves and streaks make spots. */
static const struct criteria ring_criteria = { 15, 11, 0, 10 }, spot_criteria = { 16, 12, 10, 12 };

/* The rows of its table of settings. */
enum { MIN_DIAMETER_MM, MAX_DIAMETER_MM, MIN_CONTRAST_PER_MM, MAX_WALL_PER_MM };

struct tillers {
	const struct recipe *recipe;
	const double *setting;
	const struct inspection *job;
	bool overflowed; /* a list had no room for a candidate */
	struct hough *hough;
	float *smooth, *scratch;
	int factor, found, doubts, tries;
	float min_radius, max_radius, min_slope, min_contrast, clutter;
	bool second; /* this is the second pass */
	struct stem stem[MAX_STEMS], doubtful[MAX_STEMS];
	struct center tried[MAX_TRIED];
	struct stand stand;
};

static const char *check(const double *settings, struct error *err)
{
	if (settings[MIN_DIAMETER_MM] < settings[MAX_DIAMETER_MM])
		return NULL;
	error_format(err, "it must be below max_diameter_mm");
	return "min_diameter_mm";
}

static void *create(const struct recipe *recipe, const double *settings, struct arena *arena)
{
	struct tillers *t = arena_new(arena, struct tillers, 1);
	size_t pixels = recipe_slice_count(recipe);

	if (!t)
		return NULL;
	t->recipe = recipe;
	t->setting = settings;
	t->factor = (int)ceil(settings[MIN_DIAMETER_MM] / recipe->grid.pixel_mm / FINEST_PIXELS);
	double per_mm = 0.5 / recipe->grid.pixel_mm / t->factor;
	int width = extent_longest_side(recipe->grid.size.nx) / t->factor + 1;

	t->min_radius = (float)(per_mm * settings[MIN_DIAMETER_MM]);
	t->max_radius = (float)fmin(per_mm * settings[MAX_DIAMETER_MM], width / 2.0);
	t->hough = hough_create(width, t->max_radius, arena);
	t->smooth = arena_new(arena, float, pixels);
	t->scratch = arena_new(arena, float, pixels);
	return t;
}

static const float *merge_pixels(struct tillers *t, const float *slice, struct extent *size)
{
	int f = t->factor, nx = size->nx / f, ny = size->ny / f;

	if (f == 1)
		return slice;
	memset(t->smooth, 0, (size_t)nx * ny * sizeof(float));
	for (int j = 0; j < ny * f; j++) {
		scan_bin_row(t->scratch, slice + (size_t)j * size->nx, nx, f);
		for (int i = 0; i < nx; i++)
			t->smooth[j / f * nx + i] += t->scratch[i] / (float)f;
	}
	*size = (struct extent){ nx, ny, 1 };
	return t->smooth;
}

static bool overlaps(const struct tillers *t, float x, float y, float radius, float share)
{
	for (const struct stem *s = t->stem; s < t->stem + t->found; s++) {
		float apart = share * (s->radius + radius);

		if ((s->x - x) * (s->x - x) + (s->y - y) * (s->y - y) < apart * apart)
			return true;
	}
	return false;
}

static bool is_new(struct tillers *t, struct center c)
{
	if (overlaps(t, c.x, c.y, 0, 1))
		return false;
	for (const struct center *old = t->tried; old < t->tried + t->tries; old++)
		if (fabsf(old->x - c.x) < SAME_CENTER_PX && fabsf(old->y - c.y) < SAME_CENTER_PX)
			return false;
	t->overflowed |= t->tries == MAX_TRIED;
	if (!t->overflowed)
		t->tried[t->tries++] = c;
	return !t->overflowed;
}

static const struct criteria *criteria_for(const struct stem *s)
{
	return s->lumen < HOLLOW_SHARE * s->wall || s->radius > SPOT_PIXELS ? &ring_criteria
									    : &spot_criteria;
}

static bool is_plausible(const struct tillers *t, const struct stem *s)
{
	const struct criteria *criteria = criteria_for(s);

	bool alone = __builtin_popcount(s->clear) == STEM_RAYS &&
		     s->radius > SPECK_RADII * t->min_radius;
	float clutter = t->clutter * (alone ? ALONE_CLUTTER_SHARE : 1);

	return s->radius >= t->min_radius && s->radius <= t->max_radius && s->oval <= MAX_OVAL &&
	       s->contrast >=
		       fmaxf(t->min_contrast, criteria->clutters * clutter / sqrtf(s->radius)) &&
	       __builtin_popcount(s->closed) >= criteria->closed &&
	       __builtin_popcount(s->edged) >= MIN_OWN_EDGES;
}

/* Where it touches a stem that has been counted, it need show neither edge nor background. */
static bool accept(struct tillers *t, const struct stem *s)
{
	const struct criteria *criteria = criteria_for(s);
	unsigned touching = 0;

	if (t->second && !overlaps(t, s->x, s->y, s->radius + LEANING_PIXELS, 1))
		return false;

	if (overlaps(t, s->x, s->y, s->radius, MIN_APART))
		return false;
	for (int i = 0; i < t->found; i++)
		touching |= stem_rays_into(s, &t->stem[i]);
	if (__builtin_popcount(s->edged | touching) < criteria->edged ||
	    __builtin_popcount(s->clear | touching) < criteria->clear)
		return false;
	t->overflowed |= t->found == MAX_STEMS;
	if (!t->overflowed)
		t->stem[t->found++] = *s;
	return true;
}

static void try_centers(struct tillers *t, const struct center *centers, int count,
			const float *slice, struct extent size)
{
	t->doubts = t->tries = 0;
	for (int i = 0; i < count && !t->overflowed; i++) {
		struct stem *s = &t->doubtful[t->doubts];

		t->doubts += is_new(t, centers[i]) && stem_measure(s, slice, size, centers[i]) &&
			     is_plausible(t, s) &&
			     (s->lumen < HOLLOW_SHARE * s->wall || !stem_is_band(s, slice, size)) &&
			     !accept(t, s);
		t->overflowed |= t->doubts == MAX_STEMS;
	}
	for (int before = -1; before < t->found;) {
		before = t->found;
		for (int i = 0; i < t->doubts; i++)
			accept(t, &t->doubtful[i]);
	}
}

static void search(struct tillers *t, const float *slice, struct extent size, float max_radius)
{
	const struct center *centers;
	int count = hough_find(t->hough, &centers, slice, size, t->min_slope,
			       t->min_radius - RADIUS_SLACK_PX, max_radius);

	t->overflowed |= count < 0;
	if (t->overflowed || inspection_must_stop(t->job))
		return;
	if (!t->found)
		t->clutter = stem_clutter(centers, MIN(count, CLUTTER_PLACES), slice, size);
	try_centers(t, centers, count, slice, size);
}

static float usual_wall(const struct tillers *t, double share)
{
	float walls[MAX_STEMS];
	int count = 0;

	for (const struct stem *s = t->stem; s < t->stem + t->found; s++)
		if (s->wall <= t->setting[MAX_WALL_PER_MM])
			walls[count++] = s->wall;
	return count ? quantile(walls, count, share) : 0;
}

/* The gap between stems that touch is a ring too, but of their walls. A spot on its wall gives way.
 */
static void accept_ring(struct tillers *t, const struct stem *ring)
{
	int kept = 0;

	for (const struct stem *s = t->stem; s < t->stem + t->found; s++) {
		float apart = hypotf(s->x - ring->x, s->y - ring->y);

		if (apart < MIN_APART * (s->radius + ring->radius) &&
		    (s->lumen < HOLLOW_SHARE * s->wall || s->radius > 0.6f * ring->radius ||
		     apart > ring->radius))
			return;
	}
	for (const struct stem *s = t->stem; s < t->stem + t->found; s++)
		if (hypotf(s->x - ring->x, s->y - ring->y) > ring->radius)
			t->stem[kept++] = *s;
	t->found = kept;
	t->overflowed |= t->found == MAX_STEMS;
	if (!t->overflowed)
		t->stem[t->found++] = *ring;
}

static void find_rings(struct tillers *t, const float *slice, struct extent size)
{
	float least = fmaxf(RING_WALL_SHARE * usual_wall(t, 0.5), 2 * t->min_contrast);
	struct stem s;

	for (const struct center *c = t->tried; c < t->tried + t->tries && !t->overflowed; c++)
		if (c->radius > SPOT_PIXELS && !overlaps(t, c->x, c->y, 0, 0.7f) &&
		    stem_measure_ring(&s, slice, size, *c) &&
		    __builtin_popcount(s.closed) == STEM_RAYS && s.oval <= MAX_RING_OVAL &&
		    s.wall >= least &&
		    s.contrast >= fmaxf(RING_CONTRAST_SHARE * s.wall, t->min_contrast) &&
		    s.radius >= t->min_radius && s.radius <= t->max_radius)
			accept_ring(t, &s);
}

static void shift_stems(struct tillers *t, int dx, int dy)
{
	for (struct stem *s = t->stem; s < t->stem + t->found; s++) {
		s->x += (float)dx;
		s->y += (float)dy;
	}
}

/* A faint stem that leans on a bright one has no edge of its own there, until that one is gone. */
static void second_pass(struct tillers *t, const float *slice, struct extent size)
{
	float max_radius = fminf(t->max_radius, FAINT_RADII * t->min_radius);
	int left = size.nx, right = 0, top = size.ny, bottom = 0;

	for (const struct stem *s = t->stem; s < t->stem + t->found; s++) {
		int reach = (int)(s->radius + 3 * max_radius) + 2 * LEANING_PIXELS;

		left = CLAMP((int)s->x - reach, 0, left);
		top = CLAMP((int)s->y - reach, 0, top);
		right = CLAMP((int)s->x + reach, right, size.nx);
		bottom = CLAMP((int)s->y + reach, bottom, size.ny);
	}
	struct extent near = { right - left, bottom - top, 1 };

	for (int j = 0; j < near.ny; j++)
		memcpy(t->scratch + (size_t)j * near.nx, slice + (size_t)(top + j) * size.nx + left,
		       near.nx * sizeof(float));
	shift_stems(t, -left, -top);
	for (int i = 0; i < t->found; i++)
		stem_erase(&t->stem[i], t->scratch, near);
	t->second = true;
	search(t, t->scratch, near, max_radius);
	shift_stems(t, left, top);
}

static struct finding describe(const struct tillers *t, const struct stem *s, const float *slice,
			       struct extent size, float densest)
{
	const struct grid *grid = &t->job->image.grid;
	double f = t->factor, mm = f * grid->pixel_mm;
	float outer, inner;

	stem_fit_tube(s, slice, size, densest, &outer, &inner);
	struct finding found = findings_at(grid, (s->x + 0.5) * f - 0.5, (s->y + 0.5) * f - 0.5,
					   M_PI * outer * outer * mm * mm);

	found.wall_mm = (float)((outer - inner) * mm);
	found.wall_area_mm2 = (float)(M_PI * (outer * outer - inner * inner) * mm * mm);
	found.score = s->contrast / t->clutter;
	return found;
}

/* Streaks are part of any plant's slice, and the search allows for them. So this goes by the views:
 * how far the faintest stem's shadow, over all of them, stands out of their noise. */
static void check_quality(const struct tillers *t, struct result *r)
{
	double squares = r->views * 2 / 3.0 * pow(t->setting[MIN_DIAMETER_MM], 3) /
			 geometry_cell_mm(&t->recipe->rig->geo);

	if (t->setting[MIN_CONTRAST_PER_MM] > 0)
		findings_check_quality(r, t->recipe, "stem",
				       t->setting[MIN_CONTRAST_PER_MM] * sqrt(squares) /
					       fmax(r->evidence.figure[FIGURE_NOISE], 1e-5),
				       FAINTEST_SIGMAS);
}

/* Leaves the stems of a slice in the list. */
static void find_stems(struct tillers *t, const float *slice, struct extent size, float noise)
{
	float least = (float)t->setting[MIN_CONTRAST_PER_MM];

	t->min_contrast = fmaxf(least, CONTRAST_SIGMAS * noise);
	t->min_slope = fmaxf(SLOPE_SIGMAS * noise, least / EDGE_WIDTH_PX);
	t->found = t->tries = 0;
	t->second = false;
	search(t, slice, size, t->max_radius);
	find_rings(t, slice, size);
	if (t->found)
		second_pass(t, slice, size);
}

/* A stake is found as any stem is, so that its streaks are not, and is left out here. */
static void search_level(struct tillers *t, int k, double level_mm)
{
	const struct image *image = &t->job->image;
	struct extent size = { image->grid.size.nx, image->grid.size.ny, 1 };
	const float *slice = merge_pixels(t, image->pixels + k * extent_count(size), &size);
	float noise = imageops_noise(slice, extent_count(size)),
	      least = (float)t->setting[MIN_CONTRAST_PER_MM];

	if (size.nx < 5 || size.ny < 5)
		return;
	if (noise > NOISY_SHARE * least) {
		imageops_blur(t->smooth, slice, t->scratch, size.nx, size.ny,
			      fminf(LEAST_BLUR_PX * sqrtf(noise / (NOISY_SHARE * least)), 1));
		slice = t->smooth;
		noise = imageops_noise(slice, extent_count(size));
	}
	find_stems(t, slice, size, noise);
	float densest = DENSEST_WALLS * usual_wall(t, 1);

	for (const struct stem *s = t->stem; !t->overflowed && s < t->stem + t->found; s++) {
		if (s->wall > t->setting[MAX_WALL_PER_MM])
			continue;
		struct finding f = describe(t, s, slice, size, fmaxf(densest, 1.5f * s->wall));

		f.z_mm = image->grid.size.nz > 1 ? (float)grid_z_mm(&image->grid, k) : NAN;
		if (level_mm > 0)
			t->overflowed = !stand_add(&t->stand, f, level_mm);
		else
			findings_report(t->job->result, t->recipe, 0, f);
	}
}

static bool run(void *self, struct inspection *job)
{
	struct tillers *t = self;
	int nz = job->image.grid.size.nz, apart = (int)fmax(LEVEL_SHARE * nz / LEVELS, 1),
	    side = MIN(LEVELS / 2, (int)(LEVEL_SHARE * (nz - 1) / 2));
	struct finding stem;

	t->job = job;
	t->overflowed = false;
	t->stand.count = t->stand.levels = 0;
	check_quality(t, job->result);
	for (int level = -side; level <= side && !t->overflowed && !inspection_must_stop(job);
	     level++) {
		search_level(t, nz / 2 + level * apart,
			     side ? apart * job->image.grid.pixel_mm : 0);
		stand_next_level(&t->stand);
	}
	if (inspection_must_stop(job))
		return inspection_stopped(job);
	if (t->overflowed) {
		job->result->kinds = job->result->findings = 0;
		result_set(job->result, VERDICT_UNKNOWN, "quality",
			   "the slice has more round things than can be counted (%d stems, or %d "
			   "candidates)",
			   MAX_STEMS, MAX_TRIED);
		return false;
	}
	for (int i = 0; i < t->stand.count; i++)
		if (stand_stem(&t->stand, i, &stem))
			findings_report(job->result, t->recipe, 0, stem);
	return true;
}

const struct classifier classifier_tillers = {
.name = "tillers",
.settings = {
[MIN_DIAMETER_MM] = { "min_diameter_mm", "1.1", 0.01, 1e3 },
[MAX_DIAMETER_MM] = { "max_diameter_mm", "12", 0.01, 1e3 },
[MIN_CONTRAST_PER_MM] = { "min_contrast_per_mm", "0.002", 0, 1e3 },
		[MAX_WALL_PER_MM] = { "max_wall_per_mm", "0.08", 1e-6, 1e6 },
},
.kinds = { { "tiller", 2, true, "0", "1", false } },
.check = check,
.create = create,
.run = run,
};
