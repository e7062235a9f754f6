#include "tools/sim/options.h"

#include <assert.h>
#include <string.h>

#include "pipeline/base/numeric.h"

void simulated_options(struct simulated *s, struct option_row *rows)
{
	const struct option_row own[] = {
		{ "scene", "NAME",
		  "pot, stressed, apple, whole, faint, empty, part, block, pore, solder, disc, "
		  "citrus, "
		  "nut, moulding, shaft or board (to suit "
		  "the classifier)",
		  OPTION_TEXT, &s->scene, 0, 0 },
		{ "only", "WHICH", "make only sound objects, or only flawed ones", OPTION_TEXT,
		  &s->only, 0, 0 },
		{ "seed", "N", "the same seed gives the same objects (1)", OPTION_INT, &s->seed, 0,
		  2e9 },
		{ "dose", "X", "relative to the usual; 0 is free of noise and blur (1)",
		  OPTION_REAL, &s->dose, 0, 1e6 },
		{ "realistic", NULL, "a rig in ordinary repair, which the next eight options alter",
		  OPTION_FLAG, &s->realistic, 0, 0 },
		{ "kv", "KV", "a tube's spectrum; 0 is one energy", OPTION_REAL, &s->wear.kv, 0,
		  600 },
		{ "scatter", "PERCENT", "of the primary beam, behind an object that halves it",
		  OPTION_REAL, &s->wear.scatter, 0, 100 },
		{ "lag", "PERCENT", "of each frame stays in the next", OPTION_REAL, &s->wear.lag, 0,
		  50 },
		{ "afterglow", "PERCENT", "of each frame fades over dozens", OPTION_REAL,
		  &s->wear.afterglow, 0, 30 },
		{ "sway", "MM", "each object sways by up to this", OPTION_REAL, &s->wear.sway_mm, 0,
		  1e3 },
		{ "slip", "PERCENT", "each turns too far or too little by up to this", OPTION_REAL,
		  &s->wear.slip_percent, 0, 100 },
		{ "jitter", "MM", "each lies off its mark by up to this", OPTION_REAL,
		  &s->wear.jitter_mm, 0, 1e3 },
		{ "offset", "MM", "all lie off their marks by this", OPTION_REAL,
		  &s->wear.offset_mm, -1e3, 1e3 },
		{ "rolling", NULL, "fruit roll freely before a line detector too", OPTION_FLAG,
		  &s->rolling, 0, 0 },
		{ "driven", NULL, "fruit turn as stated, where they would roll freely", OPTION_FLAG,
		  &s->driven, 0, 0 },
		{ "rollers", NULL, "two rollers are in the beam with each object", OPTION_FLAG,
		  &s->rollers, 0, 0 },
		{ "mishap", "NAME",
		  "stall, slip, jerk, reverse, freeze, axis, bump, sway, outside, late, "
		  "dead-cells, dead-rows, weak, roll, or any",
		  OPTION_TEXT, &s->mishap, 0, 0 },
		{ "mishap-size", "X", "from 0, harmless, to 1, gross (each object's own)",
		  OPTION_REAL, &s->mishap_size, 0, 1 },
	};

	static_assert(COUNT_OF(own) == SIMULATED_OPTIONS, "callers leave room for these");
	*s = (struct simulated){ .seed = 1,
				 .dose = 1,
				 .mishap_size = NAN,
				 .wear = { NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN } };
	memcpy(rows, own, sizeof(own));
}

int simulated_check(const struct simulated *s, struct error *err)
{
	if (s->scene && !scene_named(s->scene))
		return fail(err, EINVAL, "'%s' is not a scene; see --help", s->scene);
	if (s->mishap && mishap_named(s->mishap) < 0)
		return fail(err, EINVAL, "'%s' is not a mishap; see --help", s->mishap);
	if (s->only && strcmp(s->only, "sound") != 0 && strcmp(s->only, "flawed") != 0)
		return fail(err, EINVAL, "--only takes sound or flawed, not '%s'", s->only);
	if (s->wear.kv > 0 && s->wear.kv < 20)
		return fail(err, EINVAL, "--kv must be 0, or at least 20");
	return 0;
}

static double given_or(double given, double usual)
{
	return isnan(given) ? usual : given;
}

int simulated_line(struct line *l, const struct simulated *s, const struct config *config,
		   struct error *err)
{
	int status = line_init(l, config, s->scene ? scene_named(s->scene) : s->own, s->seed,
			       s->dose, err);

	if (status)
		return status;
	struct wear w = s->realistic ? line_realistic(l) : (struct wear){ 0 };

	detector_wear(&l->detector, &(struct wear){ given_or(s->wear.kv, w.kv),
						    given_or(s->wear.scatter / 100, w.scatter),
						    given_or(s->wear.lag / 100, w.lag),
						    given_or(s->wear.sway_mm, w.sway_mm),
						    given_or(s->wear.slip_percent, w.slip_percent),
						    given_or(s->wear.jitter_mm, w.jitter_mm),
						    given_or(s->wear.offset_mm, 0),
						    given_or(s->wear.afterglow / 100, 0) });
	l->rolls = (l->rolls || s->rolling) && !s->driven;
	if (s->rollers)
		line_add_rollers(l);
	l->wanted = !s->only ? WANT_ANY : *s->only == 's' ? WANT_SOUND : WANT_FLAWED;
	l->mishap = s->mishap ? mishap_named(s->mishap) : MISHAP_NONE;
	l->mishap_size = s->mishap_size;
	if (config->rig.geo.rows == 1 &&
	    (l->mishap == MISHAP_ROLL || l->mishap == MISHAP_DEAD_ROWS))
		return fail(err, EINVAL, "--mishap %s needs a panel", s->mishap);
	return 0;
}
