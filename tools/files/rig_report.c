#include "tools/files/rig_report.h"

enum { MAX_LISTED = 4096 };
/* A setting is changed only for an error of this many deviations among the scans, and this size. */
#define SURE_SIGMAS 3
#define LEAST_TURN 0.002
#define LEAST_BELT_TURN 0.015
#define LEAST_SCALE 0.005
#define LEAST_ROWS 1.0

struct pooled {
	int count;
	double mean, error;
};

static struct pooled pool(const struct rig_report *r, int what)
{
	double sum = 0, squares = 0;
	int count = 0;

	for (const struct survey *s = r->survey; s < r->survey + r->scans; s++)
		if (isfinite(s->value[what]))
			sum += s->value[what], squares += s->value[what] * s->value[what], count++;
	return (struct pooled){
		count, count ? sum / count : NAN,
		count > 1 ? sqrt(fmax(squares - sum * sum / count, 0) / count / (count - 1)) : 0
	};
}

/* The mean if it surely differs from what is stated, and otherwise that. */
static double if_sure(struct pooled p, double stated, double least)
{
	return fabs(p.mean - stated) > fmax(least, SURE_SIGMAS * p.error) ? p.mean : stated;
}

static void print_bad_cells(const struct rig_report *r, FILE *out)
{
	int count = 0;

	fputs("  bad_cells: [", out);
	for (size_t i = 0; i < r->cells; i++)
		if (2 * r->bad[i] >= r->scans && count++ < MAX_LISTED)
			fprintf(out, "%s%zu", count > 1 ? ", " : "", i);
	if (count > MAX_LISTED)
		fprintf(out,
			"]  # and %d more, for which a list has no room; they are bridged all the "
			"same\n",
			count - MAX_LISTED);
	else
		fputs("]\n", out);
}

static void print_hardening(const struct rig_report *r, FILE *out)
{
	struct pooled square = pool(r, SURVEY_SQUARE);
	const struct survey *s = r->survey;

	while (s + 1 < r->survey + r->scans &&
	       isfinite(s->value[SURVEY_SQUARE]) != (square.count > 0))
		s++;
	if (square.count && s->rolled)
		fprintf(out,
			"  beam_hardening: [1, %.4f]  # +/- %.4f, from the views of %d rolling "
			"objects\n",
			square.mean, 2 * square.error, square.count);
	else if (square.count)
		fprintf(out,
			"  beam_hardening: [1, %.4f]  # for one material of %.4g/mm; misfit "
			"%.2f%%\n",
			square.mean, s->hardening.per_mm, s->hardening.misfit_percent);
	else
		fprintf(out, "  # beam_hardening was not fitted: %s\n", s->why_no_hardening.text);
}

static void print_panel(const struct rig_report *r, const struct config *c, FILE *out)
{
	struct pooled roll = pool(r, SURVEY_ROLL_DEG), row = pool(r, SURVEY_CENTER_ROW);

	if (roll.count)
		fprintf(out, "  roll_deg: %.3f\n", roll.mean);
	else
		fputs("  # roll_deg takes a full turn of a tall object, or of one beside the "
		      "axis\n",
		      out);
	if (row.count)
		fprintf(out, "  center_row: %.2f\n",
			if_sure(row, c->rig.geo.center_row, LEAST_ROWS));
	else if (c->rig.geo.beam != BEAM_PARALLEL)
		fputs("  # center_row takes a full turn of a ball beside the axis\n", out);
}

static void print_detector(const struct rig_report *r, const struct config *c, FILE *out)
{
	struct pooled center = pool(r, SURVEY_CENTER_CELL);
	const struct axis *axis = &r->survey[0].axis;

	fputs("detector:\n", out);
	if (center.count)
		fprintf(out, "  center_cell: %.2f  # +/- %.2f; opposite rays agree to %.2f%%\n",
			center.mean,
			fmax(2 * fmax(axis->uncertainty_cells / sqrt(center.count), center.error),
			     0.01),
			100 * (1 - axis->mismatch));
	if (c->rig.geo.rows > 1 && !r->on_belt)
		print_panel(r, c, out);
	print_bad_cells(r, out);
	if (r->halo.lag > 0)
		fprintf(out, "  lag: %.4f\n", r->halo.lag);
	for (int i = 0; i < r->halo.afterglows; i += 2)
		fprintf(out, "%s%.4f, %g%s", i ? ", " : "  afterglow: [", r->halo.afterglow[i],
			r->halo.afterglow[i + 1], i + 2 < r->halo.afterglows ? "" : "]\n");
	if (r->halo.scatter > 0)
		fprintf(out, "  scatter: %.4f\n  scatter_mm: %.3g\n", r->halo.scatter,
			r->halo.scatter_mm);
	if (r->halo.lag == 0 || r->halo.scatter == 0)
		fprintf(out, "  # the air beside the object shows no %s\n",
			r->halo.lag > 0	      ? "scatter"
			: r->halo.scatter > 0 ? "lag"
					      : "lag and no scatter");
	print_hardening(r, out);
}

static void print_turntable(const struct rig_report *r, const struct config *c, bool listed,
			    FILE *out)
{
	double sum = 0;
	int direction = 0;

	for (const struct survey *s = r->survey; s < r->survey + r->scans; s++)
		direction += s->axis.direction, sum += fabs(s->value[SURVEY_TURN]);
	double turn = if_sure((struct pooled){ r->scans, sum / r->scans,
					       direction < 0 ? 0 : pool(r, SURVEY_TURN).error },
			      1, LEAST_TURN);

	if (direction > 0)
		fputs("# The direction of rotation is right.\n", out);
	else if (direction == 0)
		fprintf(out,
			"# The direction of rotation cannot be told from %s. If slices come out "
			"mirrored, reverse it.\n",
			c->rig.geo.beam == BEAM_PARALLEL
				? "parallel rays"
				: "this scan; place an object further off the axis");
	if (listed && turn != 1)
		fprintf(out, "# The table turns %.2f%% as far as the listed angles say.\n",
			100 * turn);
	if (listed && direction < 0)
		fprintf(out, "motion:\n  reverse: %s  # the object turns the other way\n",
			c->reverse ? "false" : "true");
	else if (!listed && (direction < 0 || turn != 1))
		fprintf(out, "motion:\n  step_deg: %.6g  # the object turns %s\n",
			(direction < 0 ? -turn : turn) * c->step.angle_deg,
			direction < 0 ? "the other way"
			: turn > 1    ? "further than stated"
				      : "less far than stated");
}

static void print_belt(const struct rig_report *r, const struct config *c, bool listed, FILE *out)
{
	struct pooled offset = pool(r, SURVEY_OFFSET_MM), turns = pool(r, SURVEY_TURN),
		      scales = pool(r, SURVEY_SCALE);
	double turn = if_sure(turns, 1, LEAST_BELT_TURN),
	       scale = scales.count > 1 ? if_sure(scales, 1, LEAST_SCALE) : 1;
	bool rolls = isfinite(c->belt.turn_deg_per_mm);

	fprintf(out, "# Against the stated motion, objects are %.2f +/- %.2f mm ahead, ",
		offset.mean, 2 * offset.error);
	if (scales.count)
		fprintf(out, "travel %.1f%% as far, ", 100 * scales.mean);
	fprintf(out, "and turn %.1f%% as far.\n", 100 * turns.mean);
	if (listed)
		return;
	if (c->rig.carrier_mm > 0)
		fprintf(out, "belt:\n  offset_mm: %.3f\n  scale: %.5f\n",
			c->belt.offset_mm -
				offset.mean /
					(c->belt.counts_down ? -c->belt.scale : c->belt.scale) /
					scale,
			c->belt.scale * scale);
	else
		fprintf(out, "motion:\n  start_mm: %.3f\n  step_mm: %.6g\n",
			scale * c->start.position_mm + offset.mean, scale * c->step.position_mm);
	if (rolls)
		fprintf(out, "%s  turn_deg_per_mm: %.6g\n", c->rig.carrier_mm > 0 ? "" : "belt:\n",
			c->belt.turn_deg_per_mm * turn / scale);
	else
		fprintf(out, "%s  step_deg: %.6g\n", c->rig.carrier_mm > 0 ? "motion:\n" : "",
			c->step.angle_deg * turn / (c->rig.carrier_mm > 0 ? scale : 1));
}

void rig_report_print(const struct rig_report *r, const struct config *c, bool listed, FILE *out)
{
	print_detector(r, c, out);
	(r->on_belt ? print_belt : print_turntable)(r, c, listed, out);
}
