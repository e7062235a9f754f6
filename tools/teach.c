/* tomogate teach: learn what is normal from scans of a product. */
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/teach/training_set.h"
#include "tools/commands.h"
#include "tools/files/judged.h"
#include "tools/files/truth.h"

enum { MAX_SAMPLES = 600 };

struct teacher {
	const char *out, *truth_path, *recipe;
	double false_reject_percent;
	int seed;
	struct judged judged;
	struct truth truth;
	struct arena arena;
	struct sample samples[MAX_SAMPLES];
	const char *names[MAX_SAMPLES];
	int count, sound;
	struct product product;
};

static void show_progress(int step, int steps)
{
	fprintf(stderr, step < steps ? "cross-validating: %d of %d\n" : "learning from all\n", step,
		steps - 1);
}

/* Returns 0 for a scan that is passed over, too. */
static int add_sample(struct teacher *t, const struct command_line *line, struct error *err)
{
	struct judged *j = &t->judged;

	if (judged_next(j, err))
		return -EINVAL;
	const char *label = t->truth_path ? truth_of(&t->truth, j->scans.object) : "sound";
	const struct image *image = inspector_image(j->processor.inspector[0]);

	if (!label || j->result.verdict == VERDICT_UNKNOWN)
		return options_complain(line, 0, "passing over %s: %s", j->scans.object,
					label ? j->result.detail : "it is not in the truth");
	if (t->count == MAX_SAMPLES)
		return fail(err, EINVAL, "it takes at most %d scans", MAX_SAMPLES);
	struct sample *s = &t->samples[t->count];

	*s = (struct sample){ .image = { image->grid, arena_new(&t->arena, float,
								extent_count(image->grid.size)) },
			      .sound = truth_is_sound(label) };
	t->names[t->count++] = arena_strdup(&t->arena, j->scans.object);
	t->sound += s->sound;
	if (t->arena.failed)
		return fail(err, ENOMEM, "out of memory");
	memcpy(s->image.pixels, image->pixels, extent_count(image->grid.size) * sizeof(float));
	if (t->count % 10 == 0)
		fprintf(stderr, "reconstructed %d scans\n", t->count);
	return 0;
}

static void tell_what_to_expect(const struct teacher *t, const struct training_set *set,
				const struct command_line *line)
{
	int sound = 0, rejected = 0, caught = 0, bad = t->count - t->sound;

	for (int i = 0; i < t->count; i++) {
		const struct sample *s = &t->samples[i];
		bool over = s->score > t->product.limit;

		if (s->odd)
			options_complain(line, 0,
					 "warning: %s is called sound, and is unlike the rest "
					 "(score %.0f); it was left out. Look at it",
					 t->names[i], s->score);
		else if (!s->sound && !over)
			options_complain(line, 0,
					 "warning: %s is defective, and would pass (score %.1f)",
					 t->names[i], s->score);
		sound += s->sound && !s->odd, rejected += s->sound && !s->odd && over,
			caught += !s->sound && over;
	}
	printf("Wrote %s, from %d sound objects. A score above %.1f rejects.\n", t->out, sound,
	       t->product.limit);
	printf("Expect about %.2g%% of sound objects to be rejected. In cross-validation %d of "
	       "these %d were; so few cannot prove less than %.0f%%.\n",
	       100 * set->expected_false_reject, rejected, sound,
	       fmin(100 * (rejected + 2 * sqrt(rejected) + 3) / sound, 100));
	if (bad)
		printf("It finds %d of the %d defective ones.\n", caught, bad);
	else
		puts("It was shown no defect. Run tomogate qualify to see what it can find.");
}

static int teach(struct teacher *t, const struct command_line *line, struct error *err)
{
	while (scans_remain(&t->judged.scans))
		if (add_sample(t, line, err))
			return -EINVAL;
	if (t->sound < MIN_SOUND_SAMPLES)
		return fail(err, EINVAL,
			    "it has %d usable scans of sound objects, and takes at least %d; 40 "
			    "are better",
			    t->sound, MIN_SOUND_SAMPLES);
	const struct recipe *r = &t->judged.scans.config->recipe;
	struct training_set set = { t->samples, t->count,
				    r->grid,	t->false_reject_percent / 100,
				    t->seed,	show_progress,
				    0 };

	if (training_set_learn(&t->product, &set, err) || product_save(&t->product, r, t->out, err))
		return -EIO;
	tell_what_to_expect(t, &set, line);
	return 0;
}

int command_teach(int argc, char **argv)
{
	static struct teacher t = { .false_reject_percent = 1, .seed = 1 };
	const struct option_row options[] = {
		{ "out", "MODEL", "the file to write", OPTION_TEXT, &t.out, 0, 0 },
		{ "truth", "CSV", "object,condition; all but `sound` are defective (all are sound)",
		  OPTION_TEXT, &t.truth_path, 0, 0 },
		{ "false-reject", "PERCENT", "of sound objects that may be rejected (1)",
		  OPTION_REAL, &t.false_reject_percent, 0.001, 20 },
		{ "recipe", "NAME", "teach for that recipe's grid and method", OPTION_TEXT,
		  &t.recipe, 0, 0 },
		{ "seed", "N", "the same seed gives the same model (1)", OPTION_INT, &t.seed, 0,
		  2e9 },
		{ 0 },
	};
	struct command_line line = {
		.program = "tomogate teach",
		.usage = "-c FILE --out MODEL [--truth CSV] [OPTION]... SCAN...",
		.options = options,
		.about = "Learn a product from a few dozen scans of sound objects, in any "
			 "posture.\nThen set classify: {kind: taught, model: MODEL}.\n"
			 "For a manufactured part, see tomogate teach --rigid --help."
	};
	struct error err;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (!t.out || !line.operands || line.source.sets == MAX_CONFIG_SETS)
		return options_complain(&line, EXIT_USAGE, "it needs --out MODEL and scans");
	line.source.set[line.source.sets++] = "classify.kind=taught";
	line.source.skip_product = true;
	line.source.recipe = t.recipe;
	status = t.truth_path && truth_load(&t.truth, t.truth_path, true, &err)
			 ? options_complain(&line, EXIT_USAGE, "%s", err.text)
			 : scans_begin(&t.judged.scans, &line);
	if (!status && teach(&t, &line, &err))
		status = options_complain(&line, EXIT_FAILED, "%s", err.text);
	judged_end(&t.judged);
	truth_free(&t.truth);
	arena_free(&t.arena);
	return status;
}
