/* A slab answers for the findings whose middles lie in its own slices. A void that is too long for
 * that is open at the faces of each slab, and none of them reports it: so the air is followed from
 * slice to slice through all of them, and so are the bodies. */
#include "pipeline/slabs/joined.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/classifier.h"
#include "pipeline/classify/findings.h"
#include "pipeline/classify/voids/bodies.h"
#include "pipeline/slabs/strands.h"

/* Two slabs place one finding within this many voxels. */
#define SAME_VOXELS 2

struct joined {
	const struct recipe *recipe;
	bool rises;
	struct result result;
	struct strands *air, *matter;
	uint8_t *mask;
	int first_slice;    /* that was followed, or -1 */
	bool ending;	    /* the last one has been */
	int lo, hi;	    /* the slices that hold a body */
	double voxels, sum; /* of the bodies, and of their attenuation */
	double hollow,
		hidden; /* voxels of voids; and of those that no slab took for part of a body */
	int bodies;
	float part_percent[MAX_KINDS];
};

struct joined *joined_create(size_t pixels, struct arena *arena)
{
	struct joined *j = arena_new(arena, struct joined, 1);

	if (j) {
		j->air = strands_create(pixels, arena);
		j->matter = strands_create(pixels, arena);
		j->mask = arena_new(arena, uint8_t, pixels);
	}
	return arena->failed ? NULL : j;
}

static bool is_known(const struct joined *j, const struct finding *f, int among)
{
	for (const struct finding *g = j->result.finding; g < j->result.finding + among; g++)
		if (g->kind == f->kind &&
		    vec3_length((struct vec3){ g->x_mm - f->x_mm, g->y_mm - f->y_mm,
					       g->z_mm - f->z_mm }) <
			    SAME_VOXELS * j->recipe->grid.pixel_mm)
			return true;
	return false;
}

static struct finding finding_of(const struct joined *j, const struct strand *s)
{
	return findings_of_voxels(
		&j->recipe->grid,
		(double[]){ s->sum[0] / s->voxels, s->sum[1] / s->voxels, s->sum[2] / s->voxels },
		s->voxels);
}

/* A void of up to the overlap's length lies whole in the slab that has its middle. A longer one may
 * too, and is then known. Voids are a classifier's first kind. */
static void air_ended(void *context, const struct strand *s)
{
	struct joined *j = context;
	struct finding f = finding_of(j, s);

	f.kind = j->result.tally[0].kind;
	if (s->open || j->ending || s->lo == j->first_slice || s->hi == j->first_slice ||
	    s->hi - s->lo < SLAB_OVERLAP - 2 * SAME_VOXELS || is_known(j, &f, j->result.findings))
		return;
	f.contrast_percent = -100;
	f.share_percent = (float)(100 * s->voxels / (j->voxels + s->voxels));
	j->part_percent[0] = fmaxf(j->part_percent[0], f.share_percent);
	j->hidden += s->voxels;
	findings_report(&j->result, j->recipe, 0, f);
}

static void body_ended(void *context, const struct strand *s)
{
	struct joined *j = context;
	struct result *r = &j->result;
	struct finding f = finding_of(j, s);

	if (s->voxels < MIN_BODY_VOXELS)
		return;
	j->bodies++;
	j->lo = MIN(j->lo, s->lo), j->hi = MAX(j->hi, s->hi);
	if (r->parts < MAX_PARTS)
		r->part[r->parts++] =
			(struct part_found){ f.x_mm, f.y_mm, f.z_mm, f.diameter_mm, NAN };
}

void joined_begin(struct joined *j, const struct recipe *recipe, const struct slab_plan *plan)
{
	const struct classifier *c = classifier_at(recipe->classifier);
	struct result *r = &j->result;

	*j = (struct joined){ recipe,
			      plan->rises,
			      .air = j->air,
			      .matter = j->matter,
			      .mask = j->mask,
			      .first_slice = -1,
			      .lo = recipe->grid.size.nz };
	result_reset(r);
	for (; r->kinds < MAX_KINDS && c->kinds[r->kinds].name; r->kinds++)
		r->tally[r->kinds].kind = &c->kinds[r->kinds];
	strands_begin(j->air, air_ended, j);
	strands_begin(j->matter, body_ended, j);
}

static void join_evidence(struct evidence *e, const struct evidence *more)
{
	for (int i = 0; i < FIGURES; i++)
		e->figure[i] = (i == FIGURE_SEEN_PERCENT || i == FIGURE_CONTRAST_TO_NOISE
					? fmin
					: fmax)(e->figure[i], more->figure[i]);
	evidence_doubt(e, more->doubt, "%s", more->cause);
}

/* Those past the end of the slab's list have no place, and all count. */
static void join_findings(struct joined *j, const struct slab *slab, const struct result *found)
{
	const struct grid *g = &j->recipe->grid;
	int earlier = j->result.findings;

	for (int kind = 0; kind < found->kinds; kind++) {
		struct tally rest = found->tally[kind], *all = &j->result.tally[kind];

		for (const struct finding *f = found->finding; f < found->finding + found->findings;
		     f++) {
			if (f->kind != rest.kind)
				continue;
			rest.count--, rest.percent -= f->share_percent;
			rest.area_mm2 -= f->area_mm2, rest.volume_mm3 -= f->volume_mm3;
			if (f->z_mm < grid_z_mm(g, slab->top - SAME_VOXELS) &&
			    f->z_mm > grid_z_mm(g, slab->end + SAME_VOXELS) &&
			    !is_known(j, f, earlier))
				findings_report(&j->result, j->recipe, kind, *f);
		}
		j->part_percent[kind] = fmaxf(j->part_percent[kind], rest.part_percent);
		if (!rest.count)
			continue;
		all->count += rest.count, all->percent += rest.percent;
		all->area_mm2 += rest.area_mm2, all->volume_mm3 += rest.volume_mm3;
	}
}

/* Slice k of the recipe's grid, in which the slab's image is a box. */
static void follow_slice(struct joined *j, const struct inspection *done, int k)
{
	const struct grid *g = &j->recipe->grid, *box = &done->image.grid;
	const int nx = g->size.nx, ny = g->size.ny;
	struct point corner =
		done->voxels ? grid_from_mm(g, grid_to_mm(box, 0, 0)) : (struct point){ 0 };
	long own = done->voxels ? lround((grid_z_mm(box, 0) - grid_z_mm(g, k)) / g->pixel_mm) : -1;
	int rows = own >= 0 && own < box->size.nz ? box->size.ny : 0;

	for (int air = 0; air < 2; air++) {
		memset(j->mask, air, (size_t)nx * ny);
		for (int row = 0; row < rows; row++) {
			size_t at = ((size_t)own * rows + row) * box->size.nx;
			const uint8_t *voxel = done->voxels + at;
			uint8_t *out = j->mask + (lround(corner.y) + row) * nx + lround(corner.x);
			int count = 0, hollow = 0;
			float sum = 0;

			for (int i = 0; i < box->size.nx; i++)
				out[i] = air ? voxel[i] == VOXEL_OUTSIDE || voxel[i] == VOXEL_VOID
					     : voxel[i] != VOXEL_OUTSIDE;
			for (int i = 0; !air && i < box->size.nx; i++) {
				count += out[i], hollow += voxel[i] == VOXEL_VOID;
				sum += (float)out[i] * done->image.pixels[at + i];
			}
			j->voxels += count, j->hollow += hollow, j->sum += sum;
		}
		strands_add(air ? j->air : j->matter, j->mask, nx, ny, k);
	}
}

bool joined_add(struct joined *j, const struct slab *slab, const struct inspection *done)
{
	struct result *r = &j->result;
	int before = r->findings;

	join_evidence(&r->evidence, &done->result->evidence);
	join_findings(j, slab, done->result);
	r->iterations = MAX(r->iterations, done->result->iterations);
	r->measure[MEASURE_WIDTH_MM] =
		fmax(r->measure[MEASURE_WIDTH_MM], done->result->measure[MEASURE_WIDTH_MM]);
	for (int n = 0; r->kinds && n < slab->end - slab->top; n++) {
		int k = j->rises ? slab->end - 1 - n : slab->top + n;

		j->first_slice = j->first_slice < 0 ? k : j->first_slice;
		follow_slice(j, done, k);
	}
	return !before && r->findings;
}

/* Of several bodies, each finding keeps its share of what its slab held of its body, which is no
 * less than the true one. */
static void share_out(struct joined *j, double volume_mm3)
{
	struct result *r = &j->result;

	for (int kind = 0; kind < r->kinds; kind++) {
		struct tally *both[] = { &r->tally[kind], &r->plain[kind] };

		for (int n = 0; n < 2; n++) {
			if (j->bodies == 1)
				both[n]->percent = (float)(100 * both[n]->volume_mm3 / volume_mm3);
			both[n]->part_percent =
				j->bodies == 1 ? both[n]->percent
					       : fminf(both[n]->percent, j->part_percent[kind]);
		}
	}
	for (int n = 0; j->bodies == 1 && n < r->findings; n++)
		r->finding[n].share_percent = (float)(100 * r->finding[n].volume_mm3 / volume_mm3);
	if (j->bodies == 1)
		r->part[0].void_percent = r->tally[0].percent;
}

bool joined_end(struct joined *j, struct result *out)
{
	struct result *r = &j->result;
	double pixel_mm = j->recipe->grid.pixel_mm, voxels = j->voxels + j->hidden;

	j->ending = true;
	strands_add(j->air, NULL, 0, 0, 0);
	strands_add(j->matter, NULL, 0, 0, 0);
	if (j->bodies) {
		r->measure[MEASURE_VOLUME_MM3] = voxels * pow(pixel_mm, 3);
		r->measure[MEASURE_LENGTH_MM] = (j->hi - j->lo + 1) * pixel_mm;
		r->measure[MEASURE_MEAN_PER_MM] = j->sum / voxels;
		r->measure[MEASURE_POROSITY_PERCENT] = 100 * (j->hollow + j->hidden) / voxels;
		share_out(j, r->measure[MEASURE_VOLUME_MM3]);
	}
	r->views = out->views, r->backend = out->backend, r->region = j->recipe->grid;
	*out = *r;
	return j->bodies || !r->kinds;
}
