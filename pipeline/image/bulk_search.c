/* The search over all postures: many turns about the middle are scored, and the best of them are
 * refined by Gauss-Newton on the coarse grid, in the inverse compositional form (Baker and
 * Matthews, 2004), whose steps are worked out once. */
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/base/rng.h"
#include "pipeline/image/bulk.h"

/* The body's radius in coarse voxels. A turn between two of those tried then moves it by about the
 * coarse grid's blur. */
#define RADIUS_VOXELS 6.0
/* Turns that are tried: about each axis of inertia; and spread evenly, about 12 degrees apart. */
enum { SPINS = 36, EVEN_TURNS = 4096 };
/* Each is scored on so many points, and so many of them get so many steps. */
enum { SCREENING_POINTS = 64, STARTS = 64, STARTS_IN_SLICE = 16, STEPS = 14 };
/* A step of less than this many coarse voxels is the last. */
#define SETTLED_VOXELS 0.01
/* Points are taken where the blurred body has this share of its peak. */
#define POINT_SHARE 0.1f
/* Keeps a freedom that the body's symmetry leaves open from drifting; a share of the mean one. */
#define RIDGE 1e-3
/* A posture stays in the running with up to so many times the best one's squares, and this share of
 * the body's own besides: what a flaw or the coarse sampling may make. */
#define RIVAL_FACTOR 3
#define RIVAL_SHARE 0.01

static void find_steps(struct bulk_pattern *p, const size_t *chosen)
{
	const struct bulk *b = &p->bulk;
	double rows[BULK_POINTS][FREEDOMS], trace = 0;
	struct fit all = { .terms = FREEDOMS };

	for (int i = 0; i < BULK_POINTS; i++) {
		struct vec3 slope =
			sample_slope(&b->smooth, voxel_of_index(b->smooth.grid.size, chosen[i]));

		bulk_freedoms(rows[i], b, bulk_place(b, chosen[i]),
			      vec3_scaled(slope, 1.0 / b->factor));
		fit_add(&all, rows[i], 0);
	}
	for (int n = 0; n < FREEDOMS; n++)
		trace += all.normal[n * FREEDOMS + n];
	for (int n = 0; n < FREEDOMS; n++)
		all.normal[n * FREEDOMS + n] += RIDGE * trace / FREEDOMS;
	for (int i = 0; i < BULK_POINTS; i++) {
		struct fit one = all;

		memcpy(one.x, rows[i], sizeof(rows[i]));

		bool solved = !fit_solve(&one);

		for (int n = 0; n < FREEDOMS; n++)
			p->step[n][i] = solved ? (float)one.x[n] : 0;
	}
}

bool bulk_pattern_init(struct bulk_pattern *p, const struct image *image, float level,
		       struct arena *arena)
{
	struct bulk *b = &p->bulk;
	struct arena scratch = { 0 };
	struct rng rng = { 0 };
	size_t chosen[BULK_POINTS];

	bulk_init(b, &image->grid, 2, &scratch);

	bool found = !scratch.failed && bulk_measure(b, image, level);

	arena_free(&scratch);
	bulk_init(b, &image->grid, (int)MAX(lround(b->radius / RADIUS_VOXELS), 1), arena);
	p->cloud = cloud_create(BULK_POINTS, arena);
	if (!found || arena->failed || !bulk_measure(b, image, level))
		return false;

	const size_t count = MAX(extent_count(b->smooth.grid.size), 1);
	float peak = 0;

	for (size_t i = 0; i < count; i++)
		peak = MAX(peak, b->smooth.pixels[i]);
	for (int i = 0; i < BULK_POINTS; i++) {
		do
			chosen[i] = rng_next(&rng) % count;
		while (b->smooth.pixels[chosen[i]] < POINT_SHARE * peak);
		cloud_add(&p->cloud, bulk_place(b, chosen[i]));
		p->value[i] = b->smooth.pixels[chosen[i]];
	}
	find_steps(p, chosen);
	return true;
}

struct ranking {
	int count;
	struct ranked {
		struct posture posture;
		double squares;
	} at[STARTS];
};

struct search {
	const struct bulk_pattern *pattern;
	const struct bulk *in;
	float left[BULK_POINTS];
	struct ranking starts, ends;
};

/* The count is a multiple of the width. */
static inline float dot(const float *a, const float *b, int count)
{
	enum { VECTOR_WIDTH = 16 };
	float sums[VECTOR_WIDTH] = { 0 }, sum = 0;

	for (int i = 0; i < count; i += VECTOR_WIDTH)
		for (int k = 0; k < VECTOR_WIDTH; k++)
			sums[k] += a[i + k] * b[i + k];
	for (int k = 0; k < VECTOR_WIDTH; k++)
		sum += sums[k];
	return sum;
}

/* The pattern less the other body, at its first so many points. */
static double compare(struct search *s, const struct posture *p, int count)
{
	const double scale = 1.0 / s->in->factor;
	const struct posture coarse = {
		{ vec3_scaled(p->turn.x, scale), vec3_scaled(p->turn.y, scale),
		  vec3_scaled(p->turn.z, scale) },
		vec3_scaled(vec3_minus(p->shift, bulk_place(s->in, 0)), scale)
	};
	struct cloud cloud = s->pattern->cloud;

	cloud.count = count;
	sample_cloud(s->left, &s->in->smooth, &coarse, &cloud);
	for (int i = 0; i < count; i++)
		s->left[i] = s->pattern->value[i] - s->left[i];
	return dot(s->left, s->left, count);
}

/* Of two that lie within a coarse voxel, the better stays. */
static void rank(struct ranking *r, const struct bulk *b, struct ranked new)
{
	int at = MIN(r->count, STARTS - 1);

	if (r->count == STARTS && new.squares >= r->at[at].squares)
		return;
	for (int i = 0; i < r->count; i++) {
		if (bulk_distance(b, &r->at[i].posture, &new.posture) >= b->factor)
			continue;
		if (r->at[i].squares <= new.squares)
			return;
		at = i;
		break;
	}
	r->count += at == r->count;
	for (; at > 0 && r->at[at - 1].squares > new.squares; at--)
		r->at[at] = r->at[at - 1];
	r->at[at] = new;
}

static void try_turn(struct search *s, struct rotation turn)
{
	const struct bulk *b = &s->pattern->bulk;
	struct posture p = { turn, vec3_minus(s->in->middle, rotation_apply(turn, b->middle)) };

	rank(&s->starts, b, (struct ranked){ p, compare(s, &p, SCREENING_POINTS) });
}

/* Lay one of the pattern's axes along one of the other's, either way, and spin it about that. */
static void try_spins(struct search *s, int own, int other, int sides)
{
	const struct vec3 *a = s->pattern->bulk.axis, *b = s->in->axis;
	const struct rotation from = { a[own], a[(own + 1) % 3], a[(own + 2) % 3] };

	for (int n = 0; n < sides * SPINS; n++) {
		struct vec3 along = vec3_scaled(b[other], n < SPINS ? 1 : -1),
			    across = vec3_turned(b[(other + 1) % 3], along, 2 * M_PI * n / SPINS);
		struct rotation to = { along, across, vec3_cross(along, across) };

		try_turn(s, rotation_after(rotation_inverse(to), from));
	}
}

/* A super-Fibonacci spiral of quaternions (Alexa, 2022). */
static struct rotation even_turn(int index)
{
	const double psi = 1.533751168755204288, s = index + 0.5, inner = sqrt(s / EVEN_TURNS),
		     outer = sqrt(1 - s / EVEN_TURNS), a = 2 * M_PI * s / M_SQRT2,
		     b = 2 * M_PI * s / psi, x = inner * sin(a), y = inner * cos(a),
		     z = outer * sin(b), w = outer * cos(b);

	return (struct rotation){
		{ 1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w) },
		{ 2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w) },
		{ 2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y) }
	};
}

static int order_of(const struct bulk *b, int axis)
{
	int below = 0;

	for (int i = 0; i < 3; i++)
		below += b->moment[i] < b->moment[axis];
	return below;
}

VECTORISED static void refine(struct search *s, struct posture p)
{
	const struct bulk *b = &s->pattern->bulk;

	for (int round = 0, moves = true; moves && round < STEPS; round++) {
		double step[FREEDOMS];

		compare(s, &p, BULK_POINTS);
		moves = false;
		for (int n = 0; n < FREEDOMS; n++) {
			step[n] = dot(s->pattern->step[n], s->left, BULK_POINTS);
			moves |= fabs(step[n]) > SETTLED_VOXELS * b->factor;
		}
		p = bulk_moved(b, &p, step);
	}
	rank(&s->ends, b, (struct ranked){ p, compare(s, &p, BULK_POINTS) });
}

int bulk_search(struct posture out[BULK_POSTURES], const struct bulk_pattern *p,
		const struct bulk *in, bool either_side)
{
	const bool flat = in->matter.grid.size.nz == 1;
	struct search s = { .pattern = p, .in = in };
	double own = 0;
	int count = 0;

	if (flat)
		try_spins(&s, 2, 2, either_side ? 2 : 1);
	for (int n = 0; !flat && n < 9; n++)
		if (order_of(&p->bulk, n / 3) == order_of(in, n % 3))
			try_spins(&s, n / 3, n % 3, 2);
	for (int n = 0; !flat && n < EVEN_TURNS; n++)
		try_turn(&s, even_turn(n));
	for (int i = 0; i < MIN(s.starts.count, flat ? STARTS_IN_SLICE : STARTS); i++)
		refine(&s, s.starts.at[i].posture);
	for (int i = 0; i < BULK_POINTS; i++)
		own += p->value[i] * p->value[i];
	for (; count < MIN(s.ends.count, BULK_POSTURES) &&
	       s.ends.at[count].squares <= RIVAL_FACTOR * s.ends.at[0].squares + RIVAL_SHARE * own;
	     count++)
		out[count] = s.ends.at[count].posture;
	return count;
}
