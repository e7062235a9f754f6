#include "daemon/intake/belt.h"

#include "pipeline/base/numeric.h"

/* Travel from one carrier to the next, with the sign of the belt's direction. */
static double spacing_mm(const struct config *c)
{
	return copysign(c->recipe.carrier_mm, c->step.position_mm);
}

bool belt_move(struct belt *b, const struct config *c, double reading_mm)
{
	double step_mm = reading_mm - b->reading_mm;

	if (c->belt.wrap_mm > 0)
		step_mm = remainder(step_mm, c->belt.wrap_mm);
	bool jumped = b->started && fabs(step_mm) > fabs(c->step.position_mm) * c->recipe.views;

	b->travel_mm = b->started ? b->travel_mm + step_mm : reading_mm;
	b->reading_mm = reading_mm;
	b->started = true;
	return jumped;
}

/* The carrier's progress through its views. */
static double steps_of(const struct belt *b, const struct config *c, double carrier)
{
	return (b->travel_mm - c->belt.offset_mm - carrier * spacing_mm(c) - c->start.position_mm) /
	       c->step.position_mm;
}

void belt_in_beam(const struct belt *b, const struct config *c, int64_t *first, int64_t *last)
{
	double steps = steps_of(b, c, 0), per_carrier = spacing_mm(c) / c->step.position_mm;

	*first = (int64_t)floor((steps - (c->recipe.views - 0.5)) / per_carrier) + 1;
	*last = (int64_t)floor((steps + 0.5) / per_carrier);
}

struct sighting belt_sighting(const struct belt *b, const struct config *c, int64_t carrier)
{
	double steps = steps_of(b, c, (double)carrier), view = floor(steps + 0.5);

	return (struct sighting){ (int)CLAMP(view, -1, c->recipe.views),
				  fabs(steps - view),
				  { c->start.angle_deg + steps * c->step.angle_deg,
				    c->start.position_mm + steps * c->step.position_mm } };
}

double belt_reading_of(const struct config *c, int64_t carrier)
{
	double travel_mm = c->belt.offset_mm + (double)carrier * spacing_mm(c),
	       wrap_mm = c->belt.wrap_mm;

	return wrap_mm > 0 ? travel_mm - wrap_mm * floor(travel_mm / wrap_mm) : travel_mm;
}
