#include "pipeline/rig/short_scan.h"

#include "pipeline/base/numeric.h"

/* The last eighth of the views would lower the noise by only 7%. */
enum { TAIL_PARTS = 8, MIN_VIEWS = 128 };

/* In a wider fan the rays thin out across from the gap, and streaks would widen the region. */
#define MAX_FAN_DEG 30

static double fan_deg(const struct geometry *geo)
{
	return degrees(geometry_fan_rad(geo, geo->cells) - geometry_fan_rad(geo, -1));
}

/* A volume needs most of the turn's time, so a panel spares all the views that it can. One more
 * allows for the encoder. */
int short_scan_views(const struct rig *rig)
{
	int most = rig->views - rig->views / TAIL_PARTS;

	if (rig->views < MIN_VIEWS)
		return rig->views;
	if (rig->geo.rows == 1)
		return most;

	double step_deg = fabs(remainder(rig->poses[rig->views / 2].angle_deg -
						 rig->poses[rig->views / 2 - 1].angle_deg,
					 360)),
	       needed = ceil((180 + fan_deg(&rig->geo)) / step_deg) + 1;

	return needed <= most && rig->carrier_mm == 0 ? (int)fmax(needed, MIN_VIEWS / 2.0)
						      : rig->views;
}

int short_scan_length(const struct pose *poses, const struct rig *rig)
{
	const struct geometry *geo = &rig->geo;
	int views = short_scan_views(rig);
	double arc_deg = poses_arc_deg(geo, poses, views);
	bool lopsided = geometry_is_offset(geo, rig->poses, rig->views);

	bool suffices = arc_deg >= 180 + fan_deg(geo) && fan_deg(geo) <= MAX_FAN_DEG && !lopsided;

	return suffices && !poses_on_belt(poses, views) ? views : rig->views;
}
