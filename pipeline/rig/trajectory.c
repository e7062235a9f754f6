#include "pipeline/rig/trajectory.h"

#include "pipeline/base/numeric.h"

/* A panel that moves less than this share of its height sees one volume throughout. */
#define STILL_SHARE 0.25
/* Half the cone of a usual panel, which a circle misses as well at its top and bottom rows. */
#define BLIND_DEG 4
/* A panel is offset if its short side is under this share of its long one. */
#define BOTH_SIDES_SHARE 0.8
/* An encoder's jitter may step back by this much. */
#define BACKLASH_DEG 0.1

static double turn_deg(const struct vectors *from, const struct vectors *to)
{
	return remainder(vectors_pose(to).angle_deg - vectors_pose(from).angle_deg, 360);
}

/* Per half turn, over any run of views that makes one. */
static double greatest_rise_mm(const struct vectors *v, int views)
{
	double most_mm = 0, arc_deg = 0;

	for (int last = 1, first = 0; last < views; last++) {
		arc_deg += turn_deg(v + last - 1, v + last);
		for (; fabs(arc_deg) >= 180; first++) {
			most_mm = fmax(most_mm, fabs((vectors_height_mm(v + last) -
						      vectors_height_mm(v + first)) *
						     180 / arc_deg));
			arc_deg -= turn_deg(v + first, v + first + 1);
		}
	}
	return most_mm;
}

struct trajectory trajectory_of(const struct vectors *v, int views, const struct geometry *geo,
				const struct grid *g)
{
	struct trajectory t = { .low_mm = INFINITY, .high_mm = -INFINITY };
	double least_deg = INFINITY, most_deg = -INFINITY, on_deg = 0, back_deg = 0, lopsided = 0;

	for (const struct vectors *at = v; at < v + views; at++) {
		if (!upright_exists(at, g)) {
			t.steep++;
			continue;
		}
		struct upright u = upright_of(at, geo, 0);
		double side_mm = fmax(-u.pane.left_mm, u.pane.right_mm) + u.cell_mm / 2,
		       height_mm = (u.pane.top_mm + u.pane.bottom_mm) / 2,
		       tilt_deg = degrees(-asin(vec3_unit(vec3_minus(at->middle, at->source)).z)),
		       step_deg = at > v ? turn_deg(at - 1, at) : 0;

		t.distance_mm += u.distance_mm;
		t.field_mm = fmax(t.field_mm, side_mm / hypot(1, side_mm / u.distance_mm));
		t.panel_mm += u.pane.top_mm - u.pane.bottom_mm + u.row_mm;
		t.low_mm = fmin(t.low_mm, height_mm), t.high_mm = fmax(t.high_mm, height_mm);
		lopsided += fmin(-u.pane.left_mm, u.pane.right_mm) /
			    fmax(-u.pane.left_mm, u.pane.right_mm);
		t.tilt_deg += fabs(tilt_deg);
		least_deg = fmin(least_deg, tilt_deg), most_deg = fmax(most_deg, tilt_deg);
		on_deg += fmax(step_deg - BACKLASH_DEG, 0),
			back_deg += fmax(-step_deg - BACKLASH_DEG, 0);
		t.turns += step_deg / 360;
	}
	int count = MAX(views - t.steep, 1);

	t.distance_mm /= count, t.panel_mm /= count, t.tilt_deg /= count;
	t.blind_deg = t.steep < views ? fmax(fmax(least_deg, -most_deg), 0) : 90;
	t.turns = fabs(t.turns) * views / MAX(views - 1, 1);
	t.offset = lopsided < BOTH_SIDES_SHARE * count;
	t.one_way = on_deg == 0 || back_deg == 0;
	t.helix = t.one_way && 360 * t.turns >= FULL_TURN_DEG &&
		  t.high_mm - t.low_mm > STILL_SHARE * t.panel_mm;
	t.pitch = t.helix ? 2 * greatest_rise_mm(v, views) / t.panel_mm : 0;
	return t;
}

bool trajectory_is_blind(struct trajectory t)
{
	return t.blind_deg > BLIND_DEG;
}

int trajectory_views_seeing(const struct trajectory *t, int views)
{
	return t->helix ? (int)CLAMP(views * t->panel_mm / (t->high_mm - t->low_mm), 1, views)
			: views;
}

double trajectory_max_pitch(const struct trajectory *t)
{
	double fan_rad = asin(fmin(t->field_mm / t->distance_mm, 1));

	return t->offset ? 1 - sin(fan_rad) : 2 * pow(cos(fan_rad), 2) / (1 + 2 * fan_rad / M_PI);
}
