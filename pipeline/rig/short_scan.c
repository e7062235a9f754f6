#include "pipeline/rig/short_scan.h"

#include "pipeline/base/numeric.h"

/* The last eighth of the views would lower the noise by only 7%. */
enum { TAIL_PARTS = 8, MIN_VIEWS = 128 };

/* In a wider fan the rays thin out across from the gap, and streaks would widen the region. */
#define MAX_FAN_DEG 30

int short_scan_views(const struct rig *rig)
{
	bool dense = rig->views >= MIN_VIEWS && rig->geo.rows == 1;

	return rig->views - (dense ? rig->views / TAIL_PARTS : 0);
}

int short_scan_length(const struct pose *poses, const struct rig *rig)
{
	const struct geometry *geo = &rig->geo;
	int views = short_scan_views(rig);
	double fan_deg = degrees(geometry_fan_rad(geo, geo->cells) - geometry_fan_rad(geo, -1));
	double arc_deg = poses_arc_deg(geo, poses, views);
	bool lopsided = geometry_is_offset(geo, rig->poses, rig->views);

	bool suffices = arc_deg >= 180 + fan_deg && fan_deg <= MAX_FAN_DEG && !lopsided;

	return suffices && !poses_on_belt(poses, views) ? views : rig->views;
}

struct scan short_scan_of(const struct scan *s, int views)
{
	return (struct scan){ .views = views,
			      .rows = s->rows,
			      .cells = s->cells,
			      .data = s->data,
			      .poses = s->poses,
			      .state = s->state,
			      .window = s->window,
			      .erratic = s->erratic,
			      .offset = s->offset };
}
