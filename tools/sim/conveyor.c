#include "tools/sim/conveyor.h"

#include "pipeline/base/numeric.h"

bool conveyor_init(struct conveyor *c, struct line *line, int64_t count, bool unsteady)
{
	*c = (struct conveyor){ .line = line,
				.count = count,
				.unsteady = unsteady,
				.travel = -1,
				.speed = 1,
				.specimens =
					arena_new(&line->arena, struct specimen, CONVEYOR_CARRIERS),
				.rng = rng_stream(line->seed, UINT64_MAX - 1) };
	return c->specimens != NULL;
}

/* From one carrier to the next, in views. */
static double spacing_of(const struct config *c)
{
	return c->rig.carrier_mm / fabs(c->step.position_mm);
}

int64_t conveyor_passed(const struct conveyor *c)
{
	const struct config *config = c->line->config;

	return MAX((int64_t)floor((c->travel - (config->rig.views - 1.5)) / spacing_of(config)) + 1,
		   0);
}

double conveyor_next(struct conveyor *c)
{
	struct line *l = c->line;
	const struct config *config = l->config;
	double spacing = spacing_of(config), wrap_mm = config->belt.wrap_mm;
	struct placed placed[2 * CONVEYOR_CARRIERS];
	int count = 0;

	c->travel += c->travel < 0 ? 1 : c->speed;
	if (c->unsteady && rng_chance(&c->rng, 0.05))
		c->speed = rng_chance(&c->rng, 0.2) ? 0 : rng_uniform(&c->rng, 0.3, 1);
	/* Carriers cast a shadow a little before their first view, and after their last. */
	for (; c->loaded < c->count && (double)(c->loaded - 2) * spacing <= c->travel; c->loaded++)
		c->fates[c->loaded % CONVEYOR_CARRIERS] =
			line_make(l, &c->specimens[c->loaded % CONVEYOR_CARRIERS],
				  c->period ? c->loaded % c->period : c->loaded);
	for (int64_t n = MAX(MAX(conveyor_passed(c) - 2, c->loaded - CONVEYOR_CARRIERS), 0);
	     n < c->loaded; n++) {
		double views = c->travel - (double)n * spacing;
		const struct fate *f = &c->fates[n % CONVEYOR_CARRIERS];

		placed[count++] = (struct placed){
			&c->specimens[n % CONVEYOR_CARRIERS].phantom,
			{ config->start.angle_deg + views * f->turn * config->step.angle_deg,
			  config->start.position_mm + views * config->step.position_mm +
				  f->offset_mm + l->detector.wear.offset_mm },
			&f->rolling
		};
		placed[count] = (struct placed){
			&l->rollers, { 0, placed[count - 1].pose.position_mm - f->offset_mm }, NULL
		};
		count++;
	}
	detector_expose(&l->detector, placed, count, l->scan);
	double reading_mm = config->belt.offset_mm + (config->belt.counts_down ? -1 : 1) *
							     (config->start.position_mm +
							      c->travel * config->step.position_mm);

	return wrap_mm > 0 ? reading_mm - wrap_mm * floor(reading_mm / wrap_mm) : reading_mm;
}
