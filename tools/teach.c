/* tomogate teach: learn what is normal from scans of a product. */
#include <stdlib.h>
#include <string.h>

#include "pipeline/base/numeric.h"
#include "pipeline/classify/taught/training.h"
#include "tools/commands.h"
#include "tools/files/judged.h"
#include "tools/files/truth.h"

enum { CLASSES = 4 };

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
	struct training_set set;
	struct model model;
};

static void show_progress(const char *what, int step, int steps)
{
	if (steps < 10 || step % 10 == 0)
		fprintf(stderr, steps > 1 ? "%s: %d of %d\n" : "%s\n", what, step, steps);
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

static int by_size(const void *a, const void *b)
{
	float difference =
		((const struct probe *)a)->diameter_mm - ((const struct probe *)b)->diameter_mm;

	return (difference > 0) - (difference < 0);
}

/* The share that was found, in four classes of size. */
static void tell_of_flaw(struct teacher *t, int flaw)
{
	struct probe *probe = t->set.probe[flaw];
	int count = t->set.probes[flaw];
	float least = INFINITY, most = 0;
	char name[48];

	qsort(probe, count, sizeof(*probe), by_size);
	for (int i = 0; i < count; i++)
		least = fminf(least, fabsf(probe[i].change)),
		most = fmaxf(most, fabsf(probe[i].change));
	snprintf(name, sizeof(name), flaw == FLAW_WARP || !count ? "%s" : "%s, %.0f to %.0f%%",
		 flaw_names[flaw], 100 * least, 100 * most);
	printf("  %-23s%s", name, count < CLASSES ? "  there was no room for any" : "");
	for (int n = 0; count >= CLASSES && n < CLASSES; n++) {
		int first = n * count / CLASSES, end = (n + 1) * count / CLASSES, found = 0;

		for (int i = first; i < end; i++)
			found += probe[i].log_odds > t->model.norm[flaw].most;
		printf("  %4.3g mm:%4.0f%%", probe[(first + end) / 2].diameter_mm,
		       100.0 * found / (end - first));
	}
	putchar('\n');
}

static void tell_of_whole(const struct model *m)
{
	const struct norm *n = m->norm + FLAWS;

	printf("As a whole an object passes from %.3g to %.3g mm across, from %.3g to %.3g/mm, and "
	       "filled to %.0f%% or more.\n",
	       2 * expf(n[WHOLE_SIZE].least), 2 * expf(n[WHOLE_SIZE].most),
	       expf(n[WHOLE_LEVEL].least), expf(n[WHOLE_LEVEL].most),
	       100 * expf(n[WHOLE_FILLED].least));
}

static void tell_what_to_expect(struct teacher *t, const struct command_line *line)
{
	int sound = 0, unlike = 0, rejected = 0, caught = 0, bad = t->count - t->sound;

	for (int i = 0; i < t->count; i++) {
		const struct sample *s = &t->samples[i];
		bool over = training_rejects(&t->model, s->sign);

		unlike += s->unlike && !s->odd;
		if (s->odd)
			options_complain(line, 0,
					 "warning: %s is called sound, and is unlike the rest; it "
					 "was left out. Look at it",
					 t->names[i]);
		else if (!s->sound && !over)
			options_complain(line, 0,
					 "warning: %s is defective, and would have passed; it has "
					 "been learnt from, and may still",
					 t->names[i]);
		sound += s->sound && !s->odd, rejected += s->sound && !s->odd && over,
			caught += !s->sound && over;
	}
	for (int i = 0; i < t->count; i++)
		if (t->samples[i].unlike && !t->samples[i].odd)
			options_complain(
				line, 0,
				"warning: %s is one of %d that are unlike the rest, for which the "
				"limits allow. If it is flawed or badly scanned, teach without it",
				t->names[i], unlike);
	printf("Wrote %s, from %d sound objects.\n", t->out, sound);
	printf("Expect about %.2g%% of sound objects to be rejected. In cross-validation %d of "
	       "these %d were; so few cannot prove less than %.0f%%.\n",
	       t->false_reject_percent, rejected, sound,
	       fmin(100 * (rejected + 2 * sqrt(rejected) + 3) / sound, 100));
	puts("Of defects planted in objects that it had not seen, it found, by contrast and "
	     "diameter:");
	for (int flaw = 0; flaw < FLAWS; flaw++)
		tell_of_flaw(t, flaw);
	tell_of_whole(&t->model);
	if (bad)
		printf("It finds %d of the %d defective ones, before learning from them.\n", caught,
		       bad);
	else
		puts("It was shown no real defect. Run tomogate qualify on other sound scans.");
}

/* The detector's cell, as wide as it is at the axis. */
static double cell_mm(const struct geometry *geo)
{
	return geo->pitch_mm * (geo->beam == BEAM_PARALLEL
					? 1
					: geo->source_to_axis_mm / geo->source_to_detector_mm);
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

	t->set = (struct training_set){ .samples = t->samples,
					.count = t->count,
					.grid = r->grid,
					.blur = fmax(cell_mm(&r->rig->geo) / r->grid.pixel_mm, 1),
					.false_reject = t->false_reject_percent / 100,
					.seed = t->seed,
					.progress = show_progress };
	if (training_learn(&t->model, &t->set, err) || taught_model_save(&t->model, r, t->out, err))
		return -EIO;
	tell_what_to_expect(t, line);
	return 0;
}

/* The scans are reconstructed as for `taught`, and their objects roll if the lane's do. */
static void set_for_teaching(struct config_source *source)
{
	struct config *lane = NULL;
	struct error unused;

	if (!config_load(&lane, source, &unused)) {
		if (lane->recipe.rolls)
			source->set[source->sets++] = "reconstruct.rolling=always";
		config_destroy(lane);
	}
	source->set[source->sets++] = "classify.kind=taught";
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
		.about =
			"Learn a product from a few dozen scans of sound objects, in any "
			"posture.\nThen set classify: {kind: taught, model: MODEL}, or kind: fruit "
			"for apples and pears.\n"
			"For a rigid part, teach --rigid and teach --mesh make a reference instead."
	};
	struct error err;
	int status = options_parse(&line, argc, argv);

	if (status >= 0)
		return status;
	if (!t.out || !line.operands || line.source.sets + 2 > MAX_CONFIG_SETS)
		return options_complain(&line, EXIT_USAGE, "it needs --out MODEL and scans");
	line.source.skip_product = true;
	line.source.recipe = t.recipe;
	set_for_teaching(&line.source);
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
