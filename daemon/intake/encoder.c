#include "daemon/intake/encoder.h"

#include "pipeline/base/numeric.h"

/* In views. A belt needs a frame for each, so more than this between two frames is a gap or a
 * fault; and it does not roll back further than this between two. */
#define MAX_ADVANCE_STEPS 1.5
#define MAX_ROLLBACK_STEPS 0.5
/* The readings that `wild_rate` averages over. */
enum { RATE_READINGS = 32 };

/* Reading and travel are equal at belt.offset_mm. */
static double scale_of(const struct config *c)
{
	return c->belt.counts_down ? -c->belt.scale : c->belt.scale;
}

double encoder_reading_at(const struct config *c, double travel_mm)
{
	double reading_mm = c->belt.offset_mm + (travel_mm - c->belt.offset_mm) / scale_of(c),
	       wrap_mm = c->belt.wrap_mm;

	return wrap_mm > 0 ? reading_mm - wrap_mm * floor(reading_mm / wrap_mm) : reading_mm;
}

/* In views, and positive the way that the belt should run. */
static double steps_between(const struct config *c, double from_mm, double to_mm)
{
	double mm = to_mm - from_mm;

	return (c->belt.wrap_mm > 0 ? remainder(mm, c->belt.wrap_mm) : mm) * scale_of(c) /
	       c->step.position_mm;
}

static bool is_usual(double steps, int frames)
{
	return steps >= -MAX_ROLLBACK_STEPS && steps <= frames * MAX_ADVANCE_STEPS;
}

static void believe(struct encoder *e, const struct config *c, double reading_mm)
{
	e->travel_mm = e->started
			       ? e->travel_mm + steps_between(c, e->reading_mm, reading_mm) *
							c->step.position_mm
			       : c->belt.offset_mm + (reading_mm - c->belt.offset_mm) * scale_of(c);
	e->reading_mm = reading_mm;
	e->started = true;
}

/* `to_suspect` and `onward` are the steps to the suspect, and from it to the next reading. */
static bool is_confirmed(double to_suspect, double onward, int views)
{
	bool on_the_way = copysign(1, to_suspect) * onward >= -MAX_ROLLBACK_STEPS;
	bool stays = onward >= -MAX_ROLLBACK_STEPS && fabs(onward) < fabs(to_suspect + onward);

	return fabs(onward) <= views && (on_the_way || stays);
}

enum suspect encoder_settle(struct encoder *e, const struct config *c, double reading_mm)
{
	double to_suspect = steps_between(c, e->reading_mm, e->suspect_mm),
	       onward = steps_between(c, e->suspect_mm, reading_mm),
	       across = steps_between(c, e->reading_mm, reading_mm);
	bool had_suspect = e->has_suspect, afresh = !e->started || fabs(to_suspect) > c->rig.views;

	e->has_suspect = false;
	e->wild_rate -= e->wild_rate / RATE_READINGS;
	if (!had_suspect)
		return SUSPECT_NONE;
	if (e->started ? is_confirmed(to_suspect, onward, c->rig.views)
		       : fabs(onward) <= c->rig.views) {
		believe(e, c, e->suspect_mm);
		return afresh ? SUSPECT_JUMPED : SUSPECT_CONFIRMED;
	}
	e->wild_rate += 1.0 / RATE_READINGS;
	if (!e->started || !is_usual(across, 2))
		return SUSPECT_DROPPED;
	believe(e, c, encoder_reading_at(c, e->travel_mm + across / 2 * c->step.position_mm));
	return SUSPECT_INTERPOLATED;
}

bool encoder_move(struct encoder *e, const struct config *c, double reading_mm)
{
	e->has_suspect = !e->started || !is_usual(steps_between(c, e->reading_mm, reading_mm), 1);
	e->suspect_mm = reading_mm;
	if (!e->has_suspect)
		believe(e, c, reading_mm);
	return !e->has_suspect;
}
