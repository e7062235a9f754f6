/* A scan as the checks read it: one smoothed row for each good view, in the order of their
 * bearings, with the object's shadow in each and the noise of all. */
#ifndef TOMOGATE_PIPELINE_POSE_SINOGRAM_H
#define TOMOGATE_PIPELINE_POSE_SINOGRAM_H

#include "pipeline/scan.h"

/* The smoothing leaves this share of white noise, and widens a shadow by about this many cells. */
#define SMOOTHED_NOISE 0.523f
enum { SMOOTHING_CELLS = 2 };
/* A shadow begins at this share of the peak, above the ghosts of lag and scatter. */
#define SHADOW_SHARE 0.1f
/* A detector's own blur hides noise from one cell to the next: with a tenth of the light in each
 * neighbour, a smoothed reading has this many times what was measured. */
#define BLURRED_NOISE 1.2f
/* Noise passes this many deviations in no scan. */
#define BEYOND_NOISE_SIGMAS 7
/* Fewer than one view in so many may stray, as by a flash of the tube, without harm to the image.
 */
enum { STRAY_PARTS = 32 };
/* Loops over `data` work in vectors of this length, and may read as far beyond its ends. */
enum { VECTOR_WIDTH = 16 };

struct shadow {
	int view;	  /* in the scan */
	struct pose pose; /* its angle does not wrap */
	int lo, hi;	  /* its first and last cells; hi < lo if there is none */
	int first, last;  /* and those that it could have had */
	float peak;
};

struct sinogram {
	struct geometry geo; /* of one row */
	int views;
	struct shadow *at;
	float *data;
	uint8_t *dead; /* per cell: it was not read, or is smoothed with one that was not */
	bool has_dead;
	float *scratch; /* two rows */
	bool on_belt,
		shuffled; /* the latter: the views were not taken in this order, or its reverse */
	double start_deg, arc_deg; /* the angle of the first view in time; the arc of bearings */
	float peak;		   /* of a typical view */
	float noise;		   /* of one cell in the air, as it was read */
	float smooth_noise;	   /* of `data` in the air */
	float level;		   /* from which a cell is in shadow */
	int lo, hi;		   /* around all shadows */
	int empty, cut;		   /* views with no shadow, and with one that reaches an end */
};

/* The arena holds any failure. */
void sinogram_init(struct sinogram *g, const struct rig *rig, struct arena *arena);

/* A panel's rows around `row` are averaged. Rows are counted as fractions, like center_row. */
void sinogram_take(struct sinogram *g, const struct scan *s, const struct rig *rig, double row);

/* The smoothing of its rows. Returns the peak. */
float sinogram_smooth(float *out, const float *row, int cells);

static inline const float *sinogram_row(const struct sinogram *g, int k)
{
	return g->data + (size_t)k * g->geo.cells;
}

static inline bool shadow_is_cut(const struct shadow *s)
{
	return s->hi >= s->lo && (s->lo <= s->first || s->hi >= s->last);
}

static inline bool shadow_is_whole(const struct shadow *s)
{
	return s->hi >= s->lo && !shadow_is_cut(s);
}

/* Photon noise at an attenuation, over that in the air: exp(p / 2), roughly. */
static inline float noise_growth(float p)
{
	float x = 1 + (p > 0 ? p : 0) * (1 / 16.0f);

	x *= x, x *= x;
	return x * x;
}

/* The pose of view k, had the object turned `turn` times as far as stated. */
static inline struct pose sinogram_pose(const struct sinogram *g, int k, double turn)
{
	return (struct pose){ g->start_deg + turn * (g->at[k].pose.angle_deg - g->start_deg),
			      g->at[k].pose.position_mm };
}

/* In how many views a cell of the scan was not read, but filled in. */
int sinogram_unread(const struct scan *s, const struct rig *rig, size_t cell);

#endif
