#include "tools/sim/wear.h"

#include <string.h>

#include "pipeline/base/numeric.h"

const char *const mishap_names[MISHAPS + 1] = { "none",	     "stall",	"slip", "jerk",
						"reverse",   "freeze",	"axis", "bump",
						"sway",	     "outside", "late", "dead-cells",
						"dead-rows", "weak",	"roll", "any" };

int mishap_named(const char *name)
{
	for (int i = 0; i <= MISHAPS; i++)
		if (!strcmp(mishap_names[i], name))
			return i;
	return -1;
}

struct wear wear_realistic(bool on_belt, bool swaying)
{
	return (struct wear){ .kv = 90,
			      .scatter = 0.02,
			      .lag = 0.005,
			      .sway_mm = swaying ? 0.3 : 0,
			      .slip_percent = on_belt ? 2 : 0.2,
			      .jitter_mm = on_belt ? 0.5 : 0 };
}

struct fate fate_draw(const struct wear *w, int mishap, double size, const struct geometry *geo,
		      struct rng *rng)
{
	struct fate f = { .mishap = mishap };

	while (f.mishap == MISHAP_ANY ||
	       (mishap == MISHAP_ANY && geo->rows == 1 &&
		(f.mishap == MISHAP_DEAD_ROWS || f.mishap == MISHAP_ROLL)))
		f.mishap = rng_int(rng, MISHAP_NONE + 1, MISHAPS - 1);
	f.size = isnan(size) ? rng_uniform(rng, 0, 1) : size;
	f.when = rng_uniform(rng, 0, 1);
	f.where = rng_uniform(rng, 0.2, 0.8);
	f.sign = rng_chance(rng, 0.5) ? 1 : -1;
	f.heading_rad = rng_uniform(rng, 0, 2 * M_PI);
	f.turn = 1 + rng_uniform(rng, -1, 1) * w->slip_percent / 100;
	f.offset_mm = rng_uniform(rng, -1, 1) * w->jitter_mm;
	f.sway_mm = rng_uniform(rng, 0.5, 1) * w->sway_mm;
	f.sway_views = rng_uniform(rng, 0.05, 0.3);
	f.sway_rad = rng_uniform(rng, 0, 2 * M_PI);
	return f;
}

/* The view whose angle the object has reached. A stall lasts for a share of the scan. */
static int view_reached(const struct fate *f, int views, int view)
{
	int length = f->mishap == MISHAP_STALL ? (int)lround(f->size * views) : 0,
	    from = (int)(f->when * (views - length));

	return view <= from ? view : MAX(view - length, from);
}

struct pose fate_pose(const struct fate *f, const struct pose *stated, int views, int view,
		      double width_mm, struct point *moved)
{
	double big = f->size * f->size,
	       turned_deg = stated[view_reached(f, views, view)].angle_deg - stated[0].angle_deg,
	       away_mm = 0,
	       sway_mm = f->sway_mm + (f->mishap == MISHAP_SWAY ? 0.08 * big * width_mm : 0);
	bool after = view > (0.1 + 0.8 * f->when) * views;

	turned_deg *= f->turn * (f->mishap == MISHAP_REVERSE ? -1
				 : f->mishap == MISHAP_SLIP  ? 1 + f->sign * 0.5 * big
							     : 1);
	turned_deg += f->mishap == MISHAP_JERK && after ? f->sign * 90 * big : 0;
	away_mm += sway_mm * sin(2 * M_PI * view / (f->sway_views * views) + f->sway_rad);
	away_mm += f->mishap == MISHAP_BUMP && after ? 0.12 * big * width_mm : 0;
	away_mm += f->mishap == MISHAP_OUTSIDE ? 0.5 * f->size * width_mm : 0;
	*moved = (struct point){ away_mm * cos(f->heading_rad), away_mm * sin(f->heading_rad) };
	return (struct pose){ stated[0].angle_deg + turned_deg,
			      stated[view].position_mm + f->offset_mm };
}

/* Not measured: each stem swings in a line of its own, 3 to 30 times in a scan. */
struct point fate_stem_sway(const struct fate *f, int stem, int views, int view)
{
	struct rng rng = rng_stream((uint64_t)(f->sway_rad * 1e9), stem);
	double mm = f->sway_mm * rng_uniform(&rng, 0, 2), swings = rng_uniform(&rng, 3, 30),
	       heading = rng_uniform(&rng, 0, 2 * M_PI);

	mm *= sin(2 * M_PI * swings * view / views + rng_uniform(&rng, 0, 2 * M_PI));
	return (struct point){ mm * cos(heading), mm * sin(heading) };
}
