#include "pipeline/classify/voids/dips.h"

#include "pipeline/backend/cpu/cpu.h"

/* A dip of this share of a pore's least contrast may be a void that motion has smeared. So may two
 * specks close together. */
#define SMEARED_SHARE 0.55f
#define SMEARED_SIGMAS 6.5f
enum { AXIS_PX = 3, CROWD_PX = 10 };

static void dips_task(void *arg, int k, int thread)
{
	struct voids *v = arg;
	size_t runs = (v->count + PORE_RUN - 1) / PORE_RUN, slices = v->grid->size.nz;

	(void)thread;
	pores_mark(&v->search, k * runs / slices, (k + 1) * runs / slices);
}

static void zones_task(void *arg, int k, int thread)
{
	struct voids *v = arg;

	(void)thread;
	zones_shrink(&v->zones, &v->search, k);
}

void dips_find_zones(struct voids *v, struct backend *cpu)
{
	cpu_share(cpu, zones_task, v, zones_begin(&v->zones, v->grid->size), (double)v->count);
	zones_mark(&v->zones, v->materials.usual, (float)v->setting[PORE_PERCENT] / 100);
	for (struct pore p; zones_next(&v->zones, &v->search, &p);)
		voids_report(v, VOID, p.count, p);
}

static struct point place_of(const struct voids *v, int count)
{
	double place[3];

	blobs_middle(place, v->grid->size, v->queue, count);
	return grid_to_mm(v->grid, place[0], place[1]);
}

/* A measured slice has specks below its resolution. And every cell's error draws a ring, of which
 * those near the axis are spots. */
static bool may_be_artefact(const struct voids *v, struct pore p, struct point at)
{
	if (hypot(at.x, at.y) < AXIS_PX * v->grid->pixel_mm && p.voxels < 2 * MIN_VOID_VOXELS &&
	    p.share < 0.5f)
		return true;
	return p.voxels < MIN_VOID_VOXELS - 1 && p.score < 2 * PORE_SIGMAS;
}

void dips_find_pores(struct voids *v, struct pore_search *search, struct backend *cpu)
{
	float least = (float)v->setting[PORE_PERCENT] / 100;
	double sought = findings_least_radius_mm(v->recipe, "void", v->grid->size.nz > 1) /
			v->grid->pixel_mm;

	struct point last = { INFINITY, INFINITY };

	search->least_share = SMEARED_SHARE * least;
	cpu_share(cpu, dips_task, v, v->grid->size.nz, (double)v->count);
	for (struct pore p; pores_next(search, &p);) {
		if (search->streaked && voids_is_ringing(v, p.count))
			continue;
		struct point at = place_of(v, p.count);

		bool speck = may_be_artefact(v, p, at) && p.count < 3 * MIN_VOID_VOXELS,
		     sure = p.share >= least && !p.vague,
		     crowded = speck &&
			       hypot(at.x - last.x, at.y - last.y) < CROWD_PX * v->grid->pixel_mm &&
			       hypot(at.x, at.y) > CROWD_PX * v->grid->pixel_mm,
		     large = p.count > M_PI * pow(MAX(sought, LEAST_RADIUS_PX), 2) ||
			     (p.score > 2 * PORE_SIGMAS && sought < LEAST_RADIUS_PX);

		last = speck ? at : last;
		if (!speck && sure)
			voids_report(v, VOID, p.count, p);
		else if (v->recipe->checks.quality &&
			 !(v->blind && v->recipe->checks.consistency) &&
			 (speck ? crowded && sought < LEAST_RADIUS_PX
				: large && p.score > SMEARED_SIGMAS))
			evidence_doubt(
				&v->result->evidence, DOUBT_QUALITY,
				"a dip of %.0f%% near (%.1f, %.1f) may be a void that is smeared: "
				"the object moved, or the rig needs tomogate calibrate",
				100 * p.share, at.x, at.y);
		/* A wide dip that is let go must not hide a deeper place in it. */
		for (int m = 0; !speck && !sure && !v->result->evidence.doubt && m < p.count; m++)
			v->voxel[v->queue[m]] = VOXEL_SOLID;
	}
}
