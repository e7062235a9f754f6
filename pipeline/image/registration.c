#include "pipeline/image/registration.h"

#include <string.h>

#include "pipeline/base/numeric.h"

/* A point this many voxels off counts a quarter in the last fit: thrice the scatter of a sound
 * surface. So a core that has shifted does not draw the fit after it. */
#define OUTLIER_VOXELS 0.25
/* Keeps a freedom that the body's symmetry leaves open from drifting; per point. */
#define RIDGE 1e-5
/* The share by which blur and shading may change a surface's fall, at no cost to a posture. */
#define FALL_SLACK 0.2f
/* Two moments are alike within this share of their sum. */
#define ALIKE_SHARE 0.08
/* A spin's step moves the farthest point by this many voxels, which is an edge's half width. */
#define SPIN_STEP_VOXELS 1.5
enum { TELLING_POINTS = 128, SPINS_KEPT = 4, REWEIGHTINGS = 4, CHUNK = 256 };

struct target {
	const struct pattern *pattern;
	const struct image *image;
	float gain;
};

struct choice {
	struct posture posture;
	double misfit;
};

static void straddle_init(struct straddle *s, int room, struct arena *arena)
{
	*s = (struct straddle){ cloud_create(room, arena), cloud_create(room, arena),
				arena_new(arena, float, room) };
}

static void straddle_add(struct straddle *s, const struct surface_point *p)
{
	s->fall[s->inner.count] = p->fall;
	cloud_add(&s->inner, vec3_minus(p->at, p->normal));
	cloud_add(&s->outer, vec3_step(p->at, 1, p->normal));
}

static struct cloud chunk_of(const struct cloud *c, int first)
{
	return (struct cloud){ MIN(c->count - first, CHUNK), c->x + first, c->y + first,
			       c->z + first };
}

/* The sum of the squared shares of their fall that the points lack; and each one's, if wanted. */
static double misfit_of(const struct target *t, const struct straddle *s, const struct posture *p,
			float *each)
{
	float before[CHUNK], after[CHUNK];
	double sum = 0;

	for (int first = 0; first < s->inner.count; first += CHUNK) {
		const struct cloud inner = chunk_of(&s->inner, first),
				   outer = chunk_of(&s->outer, first);

		sample_cloud(before, t->image, p, &inner);
		sample_cloud(after, t->image, p, &outer);
		for (int i = 0; i < inner.count; i++) {
			float lack = 1 - FALL_SLACK -
				     (before[i] - after[i]) / (t->gain * s->fall[first + i]);

			lack = CLAMP(lack, 0.0f, 1.0f);
			sum += before[i] = lack * lack;
		}
		if (each)
			memcpy(each + first, before, inner.count * sizeof(float));
	}
	return sum;
}

static void add_ridge(struct fit *f, int points)
{
	for (int n = 0; n < FREEDOMS; n++)
		f->normal[n * FREEDOMS + n] += RIDGE * points;
}

/* One step of a point-to-plane fit, with the weights of Geman and McClure on that scale. */
VECTORISED static void fit_step(const struct target *t, struct posture *posture, int probes,
				int reach, double scale)
{
	const struct pattern *p = t->pattern;
	double rows[PROBES_IN_ALL][FREEDOMS], offset[PROBES_IN_ALL], step[FREEDOMS] = { 0 };
	int found = 0;

	for (int i = 0; i < MIN(probes, p->probes); i++) {
		const struct surface_point *point = &p->surface->point[p->probe[i]];

		offset[found] = surface_offset(t->image, posture, point, t->gain, reach);
		bulk_freedoms(rows[found], &p->rough.bulk, point->at, point->normal);
		found += !isnan(offset[found]);
	}
	for (int round = 0; round < REWEIGHTINGS; round++) {
		struct fit f = { .terms = FREEDOMS };

		for (int i = 0; i < found; i++) {
			double left = offset[i];

			for (int n = 0; n < FREEDOMS; n++)
				left -= rows[i][n] * step[n];

			const double root = 1 / (1 + left * left / (scale * scale));

			for (int n = 0; n < FREEDOMS; n++) {
				const double weighed = root * root * rows[i][n];

				for (int k = 0; k < FREEDOMS; k++)
					f.normal[n * FREEDOMS + k] += weighed * rows[i][k];
				f.x[n] += weighed * offset[i];
			}
		}
		add_ridge(&f, found);
		if (fit_solve(&f))
			return;
		memcpy(step, f.x, sizeof(step));
	}
	*posture = bulk_moved(&p->rough.bulk, posture, step);
}

/* From within `reach` voxels, which is halved in each step. */
static struct choice fit_roughly(const struct target *t, struct posture posture, int reach)
{
	for (; reach > 0; reach /= 2)
		fit_step(t, &posture, ROUGH_PROBES, MAX(reach, SURFACE_REACH), reach / 2.0);
	return (struct choice){ posture, misfit_of(t, &t->pattern->all, &posture, NULL) };
}

static int spin_steps(const struct pattern *p)
{
	return (int)ceil(2 * M_PI * p->reach / SPIN_STEP_VOXELS);
}

static struct posture spun(const struct pattern *p, const struct posture *from, int axis, int step)
{
	const struct bulk *b = &p->rough.bulk;

	return posture_moved(from, b->middle,
			     vec3_scaled(b->axis[axis], 2 * M_PI * step / spin_steps(p)),
			     (struct vec3){ 0 });
}

/* The least of the misfit's local minima over a whole spin, from step `skip` to as far before its
 * end. Where there are too few, the last have an infinite misfit. */
static void find_spins(struct choice best[SPINS_KEPT], const struct target *t,
		       const struct posture *from, int axis, int skip)
{
	const struct pattern *p = t->pattern;
	struct choice before = { .misfit = INFINITY }, now = before;

	for (int n = 0; n < SPINS_KEPT; n++)
		best[n] = (struct choice){ *from, INFINITY };
	for (int step = skip, last = spin_steps(p) - skip; step <= last + 1; step++) {
		struct choice next = { spun(p, from, axis, step), INFINITY };
		int at = SPINS_KEPT - 1;

		if (step <= last)
			next.misfit = misfit_of(t, &p->telling[axis], &next.posture, NULL);
		if (now.misfit <= before.misfit && now.misfit < next.misfit &&
		    now.misfit < best[at].misfit) {
			for (; at > 0 && best[at - 1].misfit > now.misfit; at--)
				best[at] = best[at - 1];
			best[at] = now;
		}
		before = now, now = next;
	}
}

static void keep_better(struct choice *best, struct choice other)
{
	if (other.misfit < best->misfit)
		*best = other;
}

/* Spin the best posture, and the best in which the axis points the other way. */
static void try_spins(const struct target *t, struct choice *best, const struct choice *rivals,
		      int count, int axis)
{
	const struct vec3 own = t->pattern->rough.bulk.axis[axis],
			  way = rotation_apply(best->posture.turn, own);
	struct choice from[2] = { *best, { .misfit = INFINITY } }, spins[SPINS_KEPT];

	for (int i = 0; i < count; i++)
		if (vec3_dot(way, rotation_apply(rivals[i].posture.turn, own)) < 0)
			keep_better(&from[1], rivals[i]);
	for (int side = 0; side < 2 && isfinite(from[side].misfit); side++) {
		find_spins(spins, t, &from[side].posture, axis, 0);
		for (int n = 0; n < SPINS_KEPT && isfinite(spins[n].misfit); n++)
			keep_better(best, fit_roughly(t, spins[n].posture, SURFACE_REACH));
	}
}

struct posture pattern_find(const struct pattern *p, const struct image *image,
			    const struct bulk *bulk, float gain, bool either_side)
{
	const struct target t = { p, image, gain };
	struct posture rough[BULK_POSTURES];
	struct choice rivals[BULK_POSTURES], best = { POSTURE_SAME, INFINITY };
	int count = bulk_search(rough, &p->rough, bulk, either_side);

	for (int i = 0; i < count; i++) {
		rivals[i] = fit_roughly(&t, rough[i], CLAMP(bulk->factor, 4, SURFACE_MAX_REACH));
		keep_better(&best, rivals[i]);
	}
	for (int axis = 0; axis < 3; axis++)
		if (p->telling[axis].inner.count)
			try_spins(&t, &best, rivals, count, axis);
	for (int halvings = 2; halvings >= -1; halvings--)
		fit_step(&t, &best.posture, PROBES_IN_ALL, SURFACE_REACH,
			 OUTLIER_VOXELS * (1 << MAX(halvings, 0)));
	return best.posture;
}

/* Rough probes are drawn in proportion to their leverage, so that a keyway's flanks, which alone
 * hold a shaft's spin, get their share (after Gelfand et al., 2003). The rest are spread evenly. */
static void choose_probes(struct pattern *p, float *leverage)
{
	const struct surface *s = p->surface;
	struct fit all = { .terms = FREEDOMS };
	double row[FREEDOMS], total = 0, sum = 0;

	for (int i = 0; i < s->count; i++) {
		bulk_freedoms(row, &p->rough.bulk, s->point[i].at, s->point[i].normal);
		fit_add(&all, row, 0);
	}
	add_ridge(&all, s->count);
	for (int i = 0; i < s->count; i++) {
		struct fit one = all;

		bulk_freedoms(row, &p->rough.bulk, s->point[i].at, s->point[i].normal);
		memcpy(one.x, row, sizeof(row));
		leverage[i] = 0;
		for (int n = fit_solve(&one) ? FREEDOMS : 0; n < FREEDOMS; n++)
			leverage[i] += (float)(row[n] * one.x[n]);
		total += leverage[i];
	}
	for (int i = 0; i < s->count; i++)
		for (sum += leverage[i];
		     p->probes < ROUGH_PROBES && sum > (p->probes + 0.5) * total / ROUGH_PROBES;)
			p->probe[p->probes++] = i;

	const int more = MIN(s->count, PROBES_IN_ALL - p->probes);

	for (int n = 0; n < more; n++)
		p->probe[p->probes++] = (int)((int64_t)n * s->count / more);
}

/* The rough probes; and the points that fit worst in the spins that are most like no spin at all,
 * such as a gear's keyway when it is turned by one tooth. */
static void choose_telling(struct pattern *p, const struct image *image, int axis, float *each,
			   struct arena *arena)
{
	const struct target itself = { p, image, 1 };
	const struct surface *s = p->surface;
	struct straddle *telling = &p->telling[axis];
	struct choice spins[SPINS_KEPT];

	straddle_init(telling, ROUGH_PROBES + TELLING_POINTS, arena);
	if (arena->failed)
		return;
	for (int i = 0; i < MIN(p->probes, ROUGH_PROBES); i++)
		straddle_add(telling, &s->point[p->probe[i]]);
	find_spins(spins, &itself, &POSTURE_SAME, axis, spin_steps(p) / 8);
	for (int n = 0; n < SPINS_KEPT; n++) {
		misfit_of(&itself, &p->all, &spins[n].posture, each);
		for (int taken = 0; taken < TELLING_POINTS / SPINS_KEPT; taken++) {
			int worst = 0;

			for (int i = 1; i < s->count; i++)
				worst = each[i] > each[worst] ? i : worst;
			straddle_add(telling, &s->point[worst]);
			each[worst] = -1;
		}
	}
}

bool pattern_init(struct pattern *p, const struct image *image, const struct surface *surface,
		  float level, struct arena *arena)
{
	const struct bulk *b = &p->rough.bulk;
	float *each = arena_new(arena, float, surface->count + 1);

	*p = (struct pattern){ .surface = surface };
	straddle_init(&p->all, surface->count + 1, arena);
	if (!surface->count || !bulk_pattern_init(&p->rough, image, level, arena))
		return false;
	for (int i = 0; i < surface->count; i++) {
		straddle_add(&p->all, &surface->point[i]);
		p->reach = fmax(p->reach, vec3_length(vec3_minus(surface->point[i].at, b->middle)));
	}
	choose_probes(p, each);
	for (int axis = image->grid.size.nz > 1 ? 0 : 2; axis < 3; axis++) {
		double one = b->moment[(axis + 1) % 3], other = b->moment[(axis + 2) % 3];

		if (fabs(one - other) < ALIKE_SHARE * (one + other))
			choose_telling(p, image, axis, each, arena);
	}
	return !arena->failed;
}
