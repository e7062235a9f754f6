/* Many simulated objects through the whole pipeline, against their truth: trials NAME COUNT [SEED]
 * [PRODUCT]. It fails if a goal is missed, and prints each object that counts against one. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pipeline/backend/cpu/cpu.h"
#include "pipeline/base/numeric.h"
#include "tests/support/lab.h"
#include "tools/profiles.h"

static const char *const part_rig =
	"detector: {cells: 256, pitch_mm: 0.4}\ngeometry: {source_to_axis_mm: 200, "
	"source_to_detector_mm: 300}\n"
	"motion: {views: 240, step_deg: 1.5}\nclassify: {kind: voids}\n";

struct product {
	const char *name, *const *rig, *settings, *scene;
	int weight; /* its share of the objects */
};

#define SHORT_SCAN "motion={views: 140, step_deg: 1.5}"
#define HALF_TURN                                                                                  \
	"motion={views: 120, step_deg: 1.5}; geometry={beam: parallel, source_to_axis_mm: ~, "     \
	"source_to_detector_mm: ~}"
#define PANEL "detector={cells: 64, rows: 56, pitch_mm: 1.2}; motion={views: 60, step_deg: 6}"

/* Every profile but for the pots', whose counts have no flaw to pass. */
static const struct product parts[] = {
	{ "part, full turn", &part_rig, "", "pore", 60 },
	{ "part, short scan", &part_rig, SHORT_SCAN, "pore", 24 },
	{ "part, half turn", &part_rig, HALF_TURN, "pore", 16 },
	{ "block, full turn", &part_rig, "", "block", 16 },
	{ "block, half turn", &part_rig, HALF_TURN, "block", 10 },
	{ "ball, panel", &part_rig, PANEL, "pore", 14 },
	{ "block, belt", &profile_belt, "", "block", 12 },
	{ "apple, belt", &profile_fruit, "belt.carrier_mm=0", "apple", 37 },
	{ "whole fruit", &profile_fruit_3d, "", "whole", 6 },
	{ "solder", &profile_solder, "", "solder", 3 },
	{ "helix", &profile_helix, "", "shaft", 1 },
	{ "board", &profile_board, "", "board", 1 },
	{ 0 },
}, whole[] = {
	{ "whole fruit", &profile_fruit_3d, "", "whole", 1 },
	{ 0 },
}, faint[] = {
	{ "whole fruit", &profile_fruit_3d, "", "faint", 1 },
	{ 0 },
}, pots[] = {
	{ "pot", &profile_hsmart, "", "pot", 1 },
	{ "pot, stressed", &profile_hsmart, "", "stressed", 1 },
	{ 0 },
};

/* In tillers: on average, and what a small run is allowed besides. */
#define MAX_COUNT_ERROR 0.15
enum { SPARE_TILLERS = 5 };

struct score {
	int count, verdicts[VERDICTS];
	int sound, sound_rejected, bad, bad_passed;
	int counted, miscounted; /* pots with a count, and the tillers by which they are off */
};

/* Of each object that rolled, RMS over its views. */
static float pose_error_deg[100000];
static int rolled;

struct trial {
	const char *name;
	const struct product *products;
	int wanted, mishap;
	/* The most that may be, in percent: */
	double unknown, sound_rejected, bad_passed;
};

static const struct trial trials[] = {
	{ "mishaps", parts, WANT_FLAWED, MISHAP_ANY, 100, 100, 0 },
	{ "fruit", whole, WANT_ANY, MISHAP_NONE, 0.5, 1, 0.5 },
	{ "limits", faint, WANT_ANY, MISHAP_NONE, 0.5, 100, 100 },
	{ "clean", parts, WANT_ANY, MISHAP_NONE, 0.1, 1, 0.5 },
	{ "pots", pots, WANT_ANY, MISHAP_NONE, 0.1, 1, 0.5 },
};

/* For a plot: the defect's kind, diameter and contrast, and whether it was found in its place. */
static void print_found(const struct specimen *s, const struct result *r)
{
	const struct planted *d = &s->defect;
	bool found = false;

	for (const struct finding *f = r->finding; f < r->finding + r->findings; f++)
		found |= !strcmp(f->kind->name, s->truth) &&
			 hypot(hypot(f->x_mm - d->x_mm, f->y_mm - d->y_mm), f->z_mm - d->z_mm) <
				 3 + d->radius_mm;
	printf("found %s %.2f %.1f %d\n", s->truth, 2 * d->radius_mm, 100 * fabs(d->change), found);
}

static void judge(struct lab *l, const struct trial *t, int index, struct score *s)
{
	const struct line *line = &l->line;

	line_next(&l->line, index);
	const struct result *r = lab_inspect(l);
	bool counted = !strcmp(line->scene->column, "tillers"),
	     sound = !counted && specimen_is_sound(&line->specimen), bad = !counted && !sound,
	     wrong = r->verdict == VERDICT_UNKNOWN ? t->unknown < 100
		     : r->verdict == VERDICT_PASS  ? bad
						   : sound && t->sound_rejected < 100;

	s->count++;
	if (counted && r->verdict != VERDICT_UNKNOWN)
		s->counted++, s->miscounted +=
			      abs(result_headline(r) - (int)strtol(line->specimen.truth, NULL, 10));
	if (line->rolls && l->config->recipe.rolls && r->verdict != VERDICT_UNKNOWN &&
	    rolled < COUNT_OF(pose_error_deg))
		pose_error_deg[rolled++] = (float)lab_pose_error_deg(l);
	s->verdicts[r->verdict]++;
	s->sound += sound, s->sound_rejected += sound && r->verdict == VERDICT_REJECT;
	s->bad += bad, s->bad_passed += bad && r->verdict == VERDICT_PASS;
	if (t->products == faint)
		print_found(&line->specimen, r);
	else if (wrong)
		printf("  %s (%s; mishap %s %.2f): %s %s\n", line->object, line->specimen.truth,
		       mishap_names[line->fate.mishap], line->fate.size, verdict_names[r->verdict],
		       r->detail);
}

static void print(const char *name, const struct score *s)
{
	printf("%-20s %6d objects: %6d pass, %6d reject, %6d unknown; %d of %d sound rejected, %d "
	       "of %d bad passed\n",
	       name, s->count, s->verdicts[VERDICT_PASS], s->verdicts[VERDICT_REJECT],
	       s->verdicts[VERDICT_UNKNOWN], s->sound_rejected, s->sound, s->bad_passed, s->bad);
	if (s->counted)
		printf("%-20s %6d counts, off by %.3f on average\n", "", s->counted,
		       (double)s->miscounted / s->counted);
	fflush(stdout);
}

static void add(struct score *sum, const struct score *s)
{
	sum->count += s->count, sum->sound += s->sound, sum->bad += s->bad;
	sum->sound_rejected += s->sound_rejected, sum->bad_passed += s->bad_passed;
	sum->counted += s->counted, sum->miscounted += s->miscounted;
	for (int v = 0; v < VERDICTS; v++)
		sum->verdicts[v] += s->verdicts[v];
}

/* A small run is allowed the one object that its share rounds up to. */
static bool within(int count, int of, double percent)
{
	return count <= ceil(of * percent / 100);
}

int main(int argc, char **argv)
{
	const struct trial *t = trials;
	struct score sum = { 0 };
	int weights = 0;

	require(argc >= 3, "usage: trials NAME COUNT [SEED] [PRODUCT]");
	while (strcmp(t->name, argv[1]) != 0)
		require(++t < trials + COUNT_OF(trials), "there is no trial '%s'", argv[1]);
	for (const struct product *p = t->products; p->name; p++)
		weights += p->weight;
	for (const struct product *p = t->products; p->name; p++) {
		struct score s = { 0 };

		if (argc > 4 && !strstr(p->name, argv[4]))
			continue;
		struct lab *l =
			lab_open(*p->rig,
				 text_of("reconstruct.backend=%s; reconstruct.threads=1; %s",
					 cpu_best_flavour(), p->settings),
				 p->scene, 1);
		struct wear wear = line_realistic(&l->line);

		detector_wear(&l->line.detector, &wear);
		l->line.seed = argc > 3 ? strtoull(argv[3], NULL, 10) : 1;
		l->line.wanted = t->wanted;
		l->line.mishap = t->mishap;
		for (int i = 0; i < strtol(argv[2], NULL, 10) * p->weight / weights; i++)
			judge(l, t, i, &s);
		print(p->name, &s);
		add(&sum, &s);
		lab_close(l);
	}
	print(t->name, &sum);
	if (rolled)
		printf("%d rolled, with poses off by %.2f degrees at the median, and by %.2f or "
		       "more in a tenth\n",
		       rolled, quantile(pose_error_deg, rolled, 0.5),
		       quantile(pose_error_deg, rolled, 0.9));
	return !(sum.count && sum.miscounted <= MAX_COUNT_ERROR * sum.counted + SPARE_TILLERS &&
		 within(sum.verdicts[VERDICT_UNKNOWN], sum.count, t->unknown) &&
		 within(sum.sound_rejected, sum.sound, t->sound_rejected) &&
		 within(sum.bad_passed, sum.bad, t->bad_passed));
}
