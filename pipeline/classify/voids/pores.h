/* Pores and cracks that are too fine to reach the level of air, by their contrast with what is
 * around them, against the noise there. */
#ifndef TOMOGATE_PIPELINE_CLASSIFY_VOIDS_PORES_H
#define TOMOGATE_PIPELINE_CLASSIFY_VOIDS_PORES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "pipeline/base/extent.h"

/* What a voxel is. */
enum { VOXEL_OUTSIDE, VOXEL_SOLID, VOXEL_VOID, VOXEL_TRIED };

struct pore_search {
	const float *values; /* smoothed */
	const float *sharp;
	uint8_t *voxel; /* a pore's become VOXEL_VOID */
	struct extent size;
	float noise;	   /* in the material */
	float lightest;	   /* the level of the lightest material */
	float least_share; /* of its surroundings, that a pore must lack */
	bool streaked;	   /* there is metal, or the like */
	int *members;
	uint8_t *dips; /* for each PORE_RUN voxels: pores_mark() has found a low point */
	size_t cursor;
};

struct pore {
	int count;    /* of `members` */
	float voxels; /* of air that would make it */
	float share, score;
	bool vague; /* it is open, and could be a lighter material */
};

/* A pore stands this many deviations out of the noise. */
#define PORE_SIGMAS 5.5f

enum { PORE_RUN = 64 };

/* Look over the runs from `first` to before `end`, on any thread. All must have been, before
 * pores_next(). */
void pores_mark(const struct pore_search *s, size_t first, size_t end);
/* False when none is left. */
bool pores_next(struct pore_search *s, struct pore *out);

/* How far a voxel lies below what is around it, in deviations of the noise. */
float pores_score(const struct pore_search *s, int at);

/* The noise among the solid voxels of a box, which may reach beyond the image. */
float pores_noise(const struct pore_search *s, const int *lo, const int *hi);

#endif
