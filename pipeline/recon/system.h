/* The equations A x = b that SIRT, SART and DART solve, with no matrix stored. */
#ifndef TOMOGATE_PIPELINE_RECON_SYSTEM_H
#define TOMOGATE_PIPELINE_RECON_SYSTEM_H

#include "pipeline/recon/method.h"

struct system {
	const struct recipe *recipe;
	struct backend *be;
	struct grid grid;
	struct projection geometry;
	size_t voxels, rays;

	struct buffer *x;
	struct buffer *movable;	     /* 1 where x may change */
	struct buffer *voxel_weight; /* C = movable / A^T 1 */
	struct buffer *ray_weight;   /* R = 1 / A movable */
	struct buffer *b, *r, *g, *ones;

	int factor;  /* cells and rows are merged so many at a time */
	size_t room; /* for the rays of one view */
	bool helix;
	struct upright *upright; /* per view, on a general path */
	float *host_rays, *row, *binned;
	struct slices *hull; /* the region's, within the field and the support */
	int *first_cell;     /* per view: with a hull, each keeps only a window of the panel */
	int first_row;
	bool hull_is_free;	/* `movable` is just the hull */
	float *inside;		/* host copy: 1 within the field and the support */
	float *host_x, *last_x; /* for the test of convergence */
	struct pose *poses;
	struct view_map *maps;
	struct ranked_view *order;
};

/* NULL on failure. */
struct system *system_create(const struct recipe *recipe, struct backend *be, struct arena *arena);

/* Set up the task's equations on its grid made `coarser` times as coarse, from at most `max_views`
 * views, with x = 0. Views are held so that any run of them is spread over the whole arc. */
void system_load(struct system *s, const struct task *task, int coarser, int max_views);

/* Compute `ray_weight`, once `movable` has been changed. */
void system_weigh_rays(struct system *s);

/* Compute `voxel_weight`, which system_sirt() needs. */
void system_weigh_voxels(struct system *s);

/* x += gain C A^T R (b - A x) over all views at once. */
void system_sirt(struct system *s, struct descent step);

/* The same for `subset` views at a time, once through them all. */
void system_sart(struct system *s, int subset, struct descent step);

/* Descend the total variation; no voxel moves by more than about `strength`. */
void system_smooth(struct system *s, float strength);

/* system_sart() a view at a time, and then system_smooth(), in as few operations as the back end
 * can. */
void system_sweep(struct system *s, struct descent step, float strength);
/* The recipe's bounds, and its relaxation or else `gain`. */
struct descent system_descent(const struct system *s, float gain);

#endif
