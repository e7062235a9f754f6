#include "pipeline/scan.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "pipeline/base/numeric.h"

/* Encoder readings must cover this share of the nominal arc. */
#define MIN_ARC_SHARE 0.8

/* A reading this near the nominal one is that, which spares computing new weights. */
#define SAME_DEG 1e-3
#define SAME_MM 1e-4
/* And so are vectors within this share of a cell. */
#define SAME_CELLS 0.01

/* A helix over this many heights of its panel takes memory only for the views that it holds. */
#define LONG_HEIGHTS 4

static const char *const fault_text[VIEW_STATES] = {
	[VIEW_UNCALIBRATED] = "have no usable flat field: set detector.flat, or send flat frames "
			      "with the source on",
	[VIEW_DARK] = "are dark: the source is off or blocked",
	[VIEW_WEAK] = "have under half the flat field's intensity in the air: the source is weak",
	[VIEW_SATURATED] = "are saturated or clipped, or far brighter than the flat field, or that "
			   "field is clipped: lower the exposure",
	[VIEW_NEGATIVE] = "are negative: attenuation is minus the logarithm of the transmission",
	[VIEW_NOT_FINITE] = "hold NaN or infinity in many cells",
	[VIEW_NOT_COUNTS] = "look like attenuation, not counts: set detector.signal to attenuation",
	[VIEW_NOT_ATTENUATION] = "look like counts, not attenuation: set detector.signal to counts",
};

struct scan *scan_create(const struct rig *rig, size_t outline_pixels, struct backend *be,
			 struct arena *arena)
{
	struct scan *s = arena_new(arena, struct scan, 1);
	bool is_long =
		rig->general && fabs(rig->z_mm[rig->views - 1] - rig->z_mm[0]) >
					LONG_HEIGHTS * rig->geo.rows * geometry_row_mm(&rig->geo);

	if (!s)
		return NULL;
	*s = (struct scan){
		.views = rig->views,
		.rows = rig->geo.rows,
		.cells = rig->geo.cells,
		.data = is_long ? arena_new(arena, float, rig_scan_count(rig))
				: be->ops->alloc_host(be, rig_scan_count(rig)),
		.on_demand = is_long || (!be->remote && rig_scan_count(rig) > MAX_LOCKED_FLOATS),
		.poses = arena_new(arena, struct pose, rig->views),
		.vectors = rig->vectors ? arena_new(arena, struct vectors, rig->views) : NULL,
		.off_plane = arena_new(arena, uint8_t, rig->views),
		.state = arena_new(arena, uint8_t, rig->views),
		.window = arena_new(arena, struct window, rig->views),
		.air = arena_new(arena, float, rig->views),
		.replaced = arena_new(arena, uint16_t, rig_view_count(rig)),
		.erratic = arena_new(arena, uint8_t, rig_view_count(rig)),
		.offset = arena_new(arena, float, rig_view_count(rig)),
		.outline = arena_new(arena, uint8_t, outline_pixels),
	};
	if (arena->failed || !s->data)
		return NULL;
	scan_reset(s, rig);
	return s;
}

void scan_reset(struct scan *s, const struct rig *rig)
{
	memcpy(s->poses, rig->poses, s->views * sizeof(*s->poses));
	if (s->vectors)
		memcpy(s->vectors, rig->vectors, s->views * sizeof(*s->vectors));
	memset(s->off_plane, 0, s->views);
	s->general = rig->general;
	memset(s->state, VIEW_MISSING, s->views);
	for (int view = 0; view < s->views; view++)
		s->window[view] = (struct window){ 0, s->cells };
	s->normalized = 0;
	s->last_air = 0;
	s->outline_side = 0;
	s->stripes = s->corrected = s->steadied = s->slabs = s->released = 0;
	s->slab_failed = false;
	s->destriped = s->examined = s->shaded = s->motion_shows = false;
	evidence_reset(&s->evidence);
	s->serial++;
	s->normalize_ms = 0;
	memset(s->stage_ms, 0, sizeof(s->stage_ms));
}

/* Only whole pages go. */
static void give_back(const struct scan *s, int views)
{
	size_t page = getpagesize(), skip = -(uintptr_t)s->data & (page - 1),
	       bytes = (size_t)views * s->rows * s->cells * sizeof(float);

	if (s->on_demand && bytes > skip)
		madvise((char *)s->data + skip, (bytes - skip) & -page, MADV_DONTNEED);
}

void scan_release(struct scan *s)
{
	give_back(s, s->views);
}

void scan_release_before(struct scan *s, int view)
{
	give_back(s, view);
	s->released = s->on_demand ? view : 0;
}

struct scan scan_window(const struct scan *s, int first, int views)
{
	return (struct scan){ .views = views,
			      .rows = s->rows,
			      .cells = s->cells,
			      .data = scan_view(s, first),
			      .poses = s->poses + first,
			      .vectors = s->vectors ? s->vectors + first : NULL,
			      .off_plane = s->off_plane + first,
			      .state = s->state + first,
			      .window = s->window + first,
			      .air = s->air + first,
			      .erratic = s->erratic,
			      .offset = s->offset };
}

static struct pose pose_or_nominal(struct pose pose, struct pose nominal)
{
	if (!(fabs(remainder(pose.angle_deg - nominal.angle_deg, 360)) > SAME_DEG) &&
	    !(fabs(pose.position_mm - nominal.position_mm) > SAME_MM))
		return nominal;
	return (struct pose){ isnan(pose.angle_deg) ? nominal.angle_deg : pose.angle_deg,
			      isnan(pose.position_mm) ? nominal.position_mm : pose.position_mm };
}

void scan_place_view(struct scan *s, const struct rig *rig, int view, struct placement at)
{
	struct pose *pose = &s->poses[view];

	*pose = pose_or_nominal(at.pose, rig->poses[view]);
	if (!s->vectors)
		return;
	bool risen = fabs(at.z_mm - rig->z_mm[view]) > SAME_MM;

	s->vectors[view] = risen || !poses_equal(pose, rig->poses + view, 1)
				   ? vectors_moved(rig->vectors + view, rig->poses[view], *pose,
						   risen ? at.z_mm - rig->z_mm[view] : 0)
				   : rig->vectors[view];
	bool own = at.vectors && vectors_apart_mm(at.vectors, s->vectors + view, &rig->geo) >
					 SAME_CELLS * geometry_cell_mm(&rig->geo);

	if (own)
		s->vectors[view] = *at.vectors, *pose = vectors_pose(at.vectors);
	s->off_plane[view] = risen || own;
}

bool scan_is_general(const struct scan *s, const struct rig *rig, int views)
{
	return rig->general || memchr(s->off_plane, 1, views);
}

int scan_count_views(const struct scan *s, int state)
{
	int count = 0;

	for (int k = 0; k < s->views; k++)
		count += s->state[k] == state;
	return count;
}

int scan_good_poses(const struct scan *s, struct pose *out)
{
	int count = 0;

	for (int k = 0; k < s->views; k++)
		if (s->state[k] == VIEW_GOOD)
			out[count++] = s->poses[k];
	return count;
}

int scan_min_views(const struct rig *rig)
{
	return MAX(rig->views - (int)(rig->views * rig->max_missing_percent / 100), 1);
}

static int longest_gap(const struct scan *s)
{
	int longest = 0;

	for (int k = 0, run = 0; k < s->views; k++) {
		run = s->state[k] == VIEW_GOOD ? 0 : run + 1;
		longest = MAX(longest, run);
	}
	return longest;
}

static void explain_shortfall(const struct scan *s, int good, struct result *why)
{
	int worst = VIEW_MISSING, most = scan_count_views(s, VIEW_MISSING);

	for (int state = VIEW_GOOD + 1; state < VIEW_STATES; state++) {
		int count = scan_count_views(s, state);

		if (count > most)
			worst = state, most = count;
	}
	if (worst == VIEW_MISSING)
		result_set(why, VERDICT_UNKNOWN, "incomplete",
			   "%d of %d views are usable, and the longest gap is %d", good, s->views,
			   longest_gap(s));
	else
		result_set(why, VERDICT_UNKNOWN,
			   worst == VIEW_UNCALIBRATED ? "no-calibration" : "bad-signal",
			   "%d of %d views %s", most, s->views, fault_text[worst]);
}

bool scan_sufficient(const struct scan *s, const struct rig *rig, struct pose *scratch,
		     struct result *why)
{
	int good = scan_good_poses(s, scratch), spare = s->views - scan_min_views(rig);

	why->views = good;
	/* Neighbours can stand in for scattered views, but not for a wedge. */
	if (s->views - good > spare || longest_gap(s) > MAX(spare / 2, 2)) {
		explain_shortfall(s, good, why);
		return false;
	}

	double arc_deg = poses_arc_deg(&rig->geo, scratch, good);
	double nominal_deg = poses_arc_deg(&rig->geo, rig->poses, rig->views);

	if (s->views > 1 && (arc_deg <= 0 || arc_deg < MIN_ARC_SHARE * MIN(nominal_deg, 180))) {
		result_set(why, VERDICT_UNKNOWN, "incomplete",
			   "the views span %.1f degrees, and motion gives %.1f: the object stood "
			   "still, or the angles are not in degrees",
			   arc_deg, nominal_deg);
		return false;
	}
	return true;
}

struct window scan_carrier_window(const struct scan *s, const struct rig *rig, int view)
{
	double cell_mm = geometry_cell_mm(&rig->geo), half = rig->carrier_mm / 2 / cell_mm;
	double middle = rig->geo.center_cell + s->poses[view].position_mm / cell_mm;
	return (struct window){ (int)CLAMP(middle - half + 1, 0, s->cells),
				(int)CLAMP(middle + half + 1, 0, s->cells) };
}

void scan_isolate(struct scan *s, const struct rig *rig, int view)
{
	s->window[view] = scan_carrier_window(s, rig, view);
	int lo = s->window[view].lo, hi = s->window[view].hi;

	for (int row = 0; row < s->rows; row++) {
		float *cells = scan_view(s, view) + (size_t)row * s->cells;

		memset(cells, 0, lo * sizeof(float));
		memset(cells + hi, 0, (s->cells - hi) * sizeof(float));
	}
}

static inline void bin_by(float *restrict out, const float *restrict row, int out_cells, int factor)
{
	for (int i = 0; i < out_cells; i++) {
		float sum = 0;

		for (int k = 0; k < factor; k++)
			sum += row[i * factor + k];
		out[i] = sum * (1 / (float)factor);
	}
}

VECTORISED void scan_bin_row(float *out, const float *row, int out_cells, int factor)
{
	/* A constant factor lets the loop vectorise. */
	if (factor == 1)
		memcpy(out, row, out_cells * sizeof(float));
	else if (factor == 2)
		bin_by(out, row, out_cells, 2);
	else if (factor == 4)
		bin_by(out, row, out_cells, 4);
	else if (factor == 8)
		bin_by(out, row, out_cells, 8);
	else
		bin_by(out, row, out_cells, factor);
}

void scan_bin_view(float *out, int cells, int rows, const float *from, const struct scan *scan,
		   int factor)
{
	int row_factor = scan->rows > 1 ? factor : 1;
	float *more = out + (size_t)rows * cells, share = 1 / (float)row_factor;

	for (float *row = out; row < more; row += cells) {
		for (int n = 0; n < row_factor; n++, from += scan->cells) {
			scan_bin_row(n ? more : row, from, cells, factor);
			for (int cell = 0; row_factor > 1 && cell < cells; cell++)
				row[cell] = n ? row[cell] + share * more[cell] : share * row[cell];
		}
	}
}
