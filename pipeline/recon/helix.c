/* Seen from above, a helix measures each line again every half turn, from another height. A ray
 * shares with those of them that pass through its own point nearest the axis, in proportion to a
 * window over the panel's rows and cells and the scan's ends. The shares are applied before the
 * ramp filter, as Parker's are, so the backprojection is the same as a circle's.
 *
 * Those shares hold at every other point of the ray only for the window of Tam and Danielsson,
 * which lets each point be seen over exactly half a turn, and for its wider kin of an odd number of
 * half turns (Proksa's n-PI). So the widest of them that fits is taken, with soft edges. */
#include "pipeline/recon/helix.h"

#include "pipeline/base/numeric.h"
#include "pipeline/recon/weights.h"
#include "pipeline/scan.h"

/* Soft edges lower the noise. Those of one half turn also shade the slice, in proportion to the fan
 * angle and to the square of their width: this product, in radians cubed, kept that under half a
 * percent RMS on an ellipsoid that filled the field. */
#define SOFTNESS 0.15
/* An edge takes at least this turn; and this many rows, which could not sample a sharper one. */
#define LEAST_EDGE_RAD (M_PI / 8)
#define LEAST_EDGE_ROWS 3
/* The rest of the panel has this weight. It takes over at the scan's ends, and for lost views. */
#define REST_WEIGHT 0.01f
/* The window also falls to 0 over this share of the panel's half height, and at each end of the
 * scan over this angle. */
#define ROW_TAPER 0.125f
#define END_TAPER_RAD (M_PI / 6)
/* Keeps a ray that is measured only once, at the very end of a window, at full weight. */
#define WINDOW_FLOOR 1e-6f
/* Half turns that are looked at on each side; and cells that are weighed at a time. */
enum { MAX_HALF_TURNS = 96, RUN = 64 };

struct helix {
	struct geometry geo;
	const struct upright *u;
	int count, *place;	 /* of the good views; and each view's place among them */
	double *turned_rad;	 /* by place: it rises from 0 */
	double *source_z_mm;	 /* by place */
	double way;		 /* 1 if the bearing rises, or -1 */
	double half_mm, lift_mm; /* of the panel: half its height; its middle above the source */
	/* The window on the rows, in half heights of the panel: per cell, its middle and its half
	 * height; and the width of its edges. */
	float *middle, *half, edge;
	bool offset;
	float *fan_rad, *fan_cos, *window, *mirror_window; /* per cell */
};

struct helix *helix_create(int cells, int views, struct arena *arena)
{
	struct helix *h = arena_new(arena, struct helix, 1);

	if (h)
		*h = (struct helix){ .place = arena_new(arena, int, views),
				     .turned_rad = arena_new(arena, double, views),
				     .source_z_mm = arena_new(arena, double, views),
				     .fan_rad = arena_new(arena, float, cells + RUN),
				     .middle = arena_new(arena, float, cells + RUN),
				     .half = arena_new(arena, float, cells + RUN),
				     .fan_cos = arena_new(arena, float, cells + RUN),
				     .window = arena_new(arena, float, cells + RUN),
				     .mirror_window = arena_new(arena, float, cells + RUN) };
	return arena->failed ? NULL : h;
}

/* An offset detector measures most lines from one side only, and needs all its rows for them. */
static void shape_window(struct helix *h)
{
	const struct geometry *geo = &h->geo;
	const int last = MAX(h->count - 1, 0);
	double left_rad = -geometry_fan_rad(geo, 0),
	       right_rad = geometry_fan_rad(geo, geo->cells - 1),
	       fan_rad = fmax(left_rad, right_rad),
	       per_rad = (h->source_z_mm[last] - h->source_z_mm[0]) /
			 fmax(h->turned_rad[last], 1e-9) / h->half_mm,
	       room_rad = 2 * pow(cos(fan_rad), 2) / fmax(fabs(per_rad), 1e-3) - 2 * fan_rad,
	       least_rad = fmax(LEAST_EDGE_RAD, LEAST_EDGE_ROWS * h->u->row_mm / h->half_mm /
							fmax(fabs(per_rad), 1e-3)),
	       half_turns = fmax(2 * floor(((room_rad - least_rad) / M_PI - 1) / 2) + 1, 1),
	       edge_rad = fmin(fmax(half_turns > 1 ? M_PI : fmin(sqrt(SOFTNESS / fan_rad), M_PI),
				    least_rad),
			       room_rad - half_turns * M_PI);

	h->edge = (float)(fabs(per_rad) * fmax(edge_rad, LEAST_EDGE_RAD));
	for (int i = 0; i < geo->cells + RUN; i++) {
		double stretch = 1 / (h->fan_cos[i] * h->fan_cos[i]);

		h->middle[i] = (float)(-per_rad * h->way * h->fan_rad[i] * stretch);
		h->half[i] =
			h->offset ? -1 : (float)(fabs(per_rad) * half_turns * M_PI / 2 * stretch);
	}
}

void helix_plan(struct helix *h, const struct geometry *geo, const struct upright *u,
		const uint8_t *state, int views, bool offset)
{
	const struct upright *before = NULL;

	h->geo = *geo, h->u = u, h->offset = offset;
	h->count = 0, h->half_mm = h->lift_mm = 0;
	for (const struct upright *at = u; at < u + views; at++) {
		if (state[at - u] != VIEW_GOOD)
			continue;
		h->turned_rad[h->count] =
			before ? h->turned_rad[h->count - 1] +
					 atan2(before->along.x * at->along.y -
						       before->along.y * at->along.x,
					       before->along.x * at->along.x +
						       before->along.y * at->along.y)
			       : 0;
		h->source_z_mm[h->count] = at->source_z_mm;
		h->half_mm += (at->pane.top_mm - at->pane.bottom_mm + at->row_mm) / 2;
		h->lift_mm += (at->pane.top_mm + at->pane.bottom_mm) / 2 - at->source_z_mm;
		h->place[at - u] = h->count++;
		before = at;
	}
	h->half_mm /= MAX(h->count, 1), h->lift_mm /= MAX(h->count, 1);
	h->way = h->count && h->turned_rad[h->count - 1] < 0 ? -1 : 1;
	for (int k = 0; k < h->count; k++)
		h->turned_rad[k] = fmax(h->way * h->turned_rad[k], k ? h->turned_rad[k - 1] : 0);
	for (int i = 0; i < geo->cells + RUN; i++) {
		h->fan_rad[i] = (float)geometry_fan_rad(geo, i);
		h->fan_cos[i] = cosf(h->fan_rad[i]);
		h->window[i] = weights_detector_window(geo, i);
		h->mirror_window[i] = weights_detector_window(geo, 2 * geo->center_cell - i);
	}
	/* The filter would carry on what is left in the short side's last cell. */
	if (offset)
		h->window[2 * geo->center_cell < geo->cells ? 0 : geo->cells - 1] = 0;
	shape_window(h);
}

/* A point stays on the panel in proportion to its depth. From opposite sides that evens out, and
 * from one side it has to be divided out. */
int helix_depth_power(const struct helix *h)
{
	return h->offset ? 3 : 2;
}

/* Between two views, or carried on from the last two. */
static double source_z_at(const struct helix *h, double turned_rad)
{
	int lo = 0, hi = h->count - 1;

	while (hi - lo > 1)
		*(h->turned_rad[(lo + hi) / 2] > turned_rad ? &hi : &lo) = (lo + hi) / 2;
	double apart_rad = h->turned_rad[hi] - h->turned_rad[lo];

	return h->source_z_mm[lo] + (apart_rad > 0
					     ? (h->source_z_mm[hi] - h->source_z_mm[lo]) *
						       (turned_rad - h->turned_rad[lo]) / apart_rad
					     : 0);
}

/* The rays that measure the lines of a run of cells, some half turns on. */
struct again {
	float weight[RUN]; /* by their cells, and the scan's ends */
	float shift[RUN];  /* how much higher they meet their panel, in its half heights */
	float middle[RUN]; /* of their windows */
};

/* False if none of them sees what the view does. */
static bool find_again(struct again *a, const struct helix *h, int place, int first, int half_turns)
{
	const double middle_rad = h->turned_rad[place] + half_turns * M_PI,
		     reach_rad = 2 * fabsf(h->fan_rad[0]) + 1e-3,
		     rise = (source_z_at(h, middle_rad + reach_rad) -
			     source_z_at(h, middle_rad - reach_rad)) /
			    (2 * reach_rad);
	const float *window = half_turns % 2 ? h->mirror_window : h->window,
		    swing = half_turns % 2 ? (float)(-2 * h->way) : 0,
		    drop = (float)((h->source_z_mm[place] - source_z_at(h, middle_rad)) /
				   h->half_mm),
		    per_rad = (float)(rise / h->half_mm),
		    step_rad = (float)(h->turned_rad[h->count - 1] / h->count),
		    from_start = (float)middle_rad + step_rad / 2,
		    to_end = (float)(h->turned_rad[h->count - 1] - middle_rad) + step_rad / 2;
	int any = 0;

	for (int n = 0, i = first; n < RUN; n++, i++) {
		float on_rad = swing * h->fan_rad[i],
		      edge = MIN(from_start + on_rad, to_end - on_rad);

		a->weight[n] = window[i] * smoothstep(edge * (float)(1 / END_TAPER_RAD));
		a->shift[n] = (drop - per_rad * on_rad) / (h->fan_cos[i] * h->fan_cos[i]);
		a->middle[n] = half_turns % 2 ? -h->middle[i] : h->middle[i];
		any |= (edge > 0) & (fabsf(a->shift[n]) < 2);
	}
	return any;
}

static inline float row_window(float at, float middle, float half, float per_edge)
{
	float inside = 1 - fabsf(at);

	return smoothstep((half - fabsf(at - middle)) * per_edge + 0.5f) *
		       smoothstep(inside * (1 / ROW_TAPER)) +
	       REST_WEIGHT * smoothstep(inside);
}

/* a[0] is the view's own. `top` and `step` place its rows, in half heights of the panel. */
VECTORISED static void weigh_run(float *restrict rows, const struct helix *h,
				 const struct again *restrict a, int count,
				 const float *restrict part, int first, float top, float step)
{
	const float *half = h->half + first, per_edge = 1 / h->edge;
	const int cells = MIN(RUN, h->geo.cells - first);

	for (int row = 0; row < h->geo.rows; row++, rows += h->geo.cells) {
		float at = top - step * (float)row, others[RUN] = { 0 };

		for (int m = 1; m < count; m++)
			for (int n = 0; n < RUN; n++)
				others[n] += a[m].weight[n] * row_window(at + a[m].shift[n],
									 a[m].middle[n], half[n],
									 per_edge);
		for (int n = 0; n < cells; n++) {
			float mine = row_window(at, a->middle[n], half[n], per_edge) *
				     (a->weight[n] + WINDOW_FLOOR);

			rows[n] *= part[n] * mine / MAX(mine + others[n], 1e-30f);
		}
	}
}

void helix_weigh(const struct helix *h, int view, float *rows)
{
	const struct upright *u = h->u + view;
	const int place = h->place[view], before = MAX(place - 1, 0),
		  after = MIN(place + 1, h->count - 1);
	const double width = (h->turned_rad[after] - h->turned_rad[before]) /
			     MAX(after - before, 1) * u->distance_mm / (u->depth_mm * u->cell_mm);
	struct again a[2 * MAX_HALF_TURNS + 1];
	float part[RUN];

	for (int first = 0; first < h->geo.cells; first += RUN) {
		int count = 1;

		find_again(a, h, place, first, 0);
		for (int way = -1; way <= 1; way += 2)
			for (int m = 1, missed = 0; m <= MAX_HALF_TURNS && missed < 2; m++)
				find_again(a + count, h, place, first, way * m) ? count++
										: missed++;
		for (int n = 0; n < RUN; n++)
			part[n] = (float)width * h->fan_cos[first + n];
		weigh_run(rows + first, h, a, count, part, first,
			  (float)((u->pane.top_mm - u->source_z_mm - h->lift_mm) / h->half_mm),
			  (float)(u->row_mm / h->half_mm));
	}
}
