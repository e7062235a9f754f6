/* How a long helix is cut into slabs, each of which is inspected from a window of its views. */
#ifndef TOMOGATE_PIPELINE_SLABS_PLAN_H
#define TOMOGATE_PIPELINE_SLABS_PLAN_H

#include "pipeline/recipe.h"

/* A slab is reconstructed this many slices beyond its own on each side: twice as far as the search
 * for a pore looks. */
enum { SLAB_OVERLAP = 12 };

struct slab_plan {
	int count;	 /* 0 if the scan is inspected whole */
	int window;	 /* views for one slab */
	int step, lead;	 /* from one window to the next; and from its start to its own slices */
	int slices;	 /* the most that one has, with the overlap */
	bool rises;	 /* the first slab is the lowest */
	double reach_mm; /* how far above and below its middle the panel sees */
};

struct slab {
	int first_view;
	int top, end;	  /* its own slices of the recipe's grid; there may be none */
	struct grid grid; /* those and the overlap */
};

struct slab_plan slab_plan_of(const struct recipe *recipe);

int slab_first_view(const struct slab_plan *plan, const struct recipe *recipe, int index);

/* By the heights that its views really had. False if those are too far from the rig's. */
bool slab_at(struct slab *out, const struct slab_plan *plan, const struct recipe *recipe,
	     const struct vectors *vectors, int index);

#endif
