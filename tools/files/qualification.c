#include "tools/files/qualification.h"

#include <string.h>

#include "pipeline/base/numeric.h"
#include "tools/files/html.h"

static void print_size(FILE *out, double mm)
{
	if (isfinite(mm))
		fprintf(out, "%.3g mm", mm);
	else
		fputs("none that was tried", out);
}

static void print_false_rejects(const struct qualification *q, FILE *out)
{
	int count = q->verdicts[VERDICT_PASS] + q->verdicts[VERDICT_REJECT] +
		    q->verdicts[VERDICT_UNKNOWN],
	    lost = count - q->verdicts[VERDICT_PASS];

	fprintf(out,
		"Of %d sound objects, %d were rejected and %d unknown: a false-reject rate of "
		"%.1f%%, and under %.1f%% with 95%% confidence.\n",
		count, q->verdicts[VERDICT_REJECT], q->verdicts[VERDICT_UNKNOWN],
		100.0 * lost / count, 100 * detection_most_rate(lost, count));
}

static void plot_series(const struct series *s, FILE *out)
{
	double lo = INFINITY, hi = -INFINITY;
	char label[32];

	for (int i = 0; i < s->count; i++)
		lo = fmin(lo, log(s->attempts[i].diameter_mm) - 0.05),
		hi = fmax(hi, log(s->attempts[i].diameter_mm) + 0.05);
	plot_begin(out, "diameter, mm", "chance of detection");
	for (int n = 0; n <= 4; n++) {
		snprintf(label, sizeof(label), "%d%%", 25 * n);
		plot_tick(out, 1, n / 4.0, label);
	}
	for (int n = -12; n < 12; n++) {
		double mm = pow(10, floor(n / 3.0)) * (double[]){ 1, 2, 5 }[(n + 12) % 3];

		snprintf(label, sizeof(label), "%g", mm);
		if (log(mm) >= lo && log(mm) <= hi)
			plot_tick(out, 0, (log(mm) - lo) / (hi - lo), label);
	}
	for (const struct attempt *a = s->attempts; a < s->attempts + s->count; a++)
		fprintf(out, "<circle class=\"%s\" cx=\"%.1f\" cy=\"%.1f\" r=\"3\"/>",
			a->found ? "pass" : "reject",
			plot_x((log(a->diameter_mm) - lo) / (hi - lo)), plot_y(a->found));
	fputs("<polyline class=\"curve\" points=\"", out);
	for (int n = 0; n <= 120; n++)
		fprintf(out, "%.1f,%.1f ", plot_x(n / 120.0),
			plot_y(detection_chance(&s->fit, exp(lo + (hi - lo) * n / 120))));
	fputs("\"/>\n", out);
	if (isfinite(s->fit.confident_mm))
		fprintf(out, "<path class=\"limit\" d=\"M%.1f %gV%g\"/>\n",
			plot_x((log(s->fit.confident_mm) - lo) / (hi - lo)), plot_y(0), plot_y(1));
	plot_end(out);
}

/* Why there is no size, if there is none. */
static void print_lack(const struct series *s, FILE *out)
{
	if (isfinite(s->fit.confident_mm))
		return;
	if (s->count < ENOUGH_ATTEMPTS)
		fprintf(out, " (%d were planted, and it takes about %d)", s->count,
			ENOUGH_ATTEMPTS);
	else if (s->fit.ceiling < 1)
		fprintf(out, " (detection levels off at about %.0f%%)", 100 * s->fit.ceiling);
}

static void write_heading(const struct qualification *q, FILE *out)
{
	char date[32];

	strftime(date, sizeof(date), "%Y-%m-%d %H:%M UTC", gmtime_r(&q->date, &(struct tm){ 0 }));
	fprintf(out, "<table><tr><th>date<td>%s\n<tr><th>line<td>", date);
	html_text(out, q->line);
	fputs("\n<tr><th>recipe<td>", out);
	html_text(out, q->recipe ? q->recipe : "the default");
	fprintf(out, ", settings %s\n<tr><th>rig<td>%d views of %d &times; %d cells of %g mm",
		q->hash, q->views, q->geo.cells, q->geo.rows, q->geo.pitch_mm);
	if (q->geo.beam != BEAM_PARALLEL)
		fprintf(out, "; the source %g mm from the axis and %g mm from the detector",
			q->geo.source_to_axis_mm, q->geo.source_to_detector_mm);
	fprintf(out,
		"\n<tr><th>image<td>%d &times; %d &times; %d voxels of %.4g mm\n<tr><th>made "
		"by<td>Tomogate %s, with seed %d\n</table>\n",
		q->grid.size.nx, q->grid.size.ny, q->grid.size.nz, q->grid.pixel_mm, q->version,
		q->seed);
}

static void write_records(const struct qualification *q, FILE *out)
{
	char line[1024];

	fputs("<h2>Samples</h2>\n<table><tr><th>scan<th>as it is\n", out);
	for (int i = 0; i < q->samples; i++) {
		fputs("<tr><td>", out);
		html_text(out, q->sample[i].name);
		fprintf(out, "<td>%s\n", q->sample[i].reason);
	}
	fputs("</table>\n<h2>Settings</h2>\n<pre style=\"white-space: pre-wrap\">", out);
	for (const char *at = q->settings; *at; at += strlen(line)) {
		snprintf(line, sizeof(line), "%.*s", (int)strcspn(at, "\n") + 1, at);
		html_text(out, line);
	}
	fputs("</pre>\n<h2>Approval</h2>\n<table style=\"width: "
	      "100%\"><tr><th><th>name<th>date<th>signature\n"
	      "<tr style=\"height: 3em\"><th>carried out by<td><td><td>\n"
	      "<tr style=\"height: 3em\"><th>approved by<td><td><td>\n</table>\n",
	      out);
}

void qualification_write_page(const struct qualification *q, FILE *out)
{
	html_begin(out, "What this rig can find");
	write_heading(q, out);
	fputs("<h2>Result</h2>\n<table><tr><th>defect<th>contrast<th>found half the time<th>nine "
	      "times in ten<th>that, with 95% confidence\n",
	      out);
	for (const struct series *s = q->series; s < q->series + q->kinds; s++) {
		const double sizes[] = { isfinite(s->fit.nine_in_ten_mm)
						 ? s->fit.middle_mm / pow(2 * s->fit.ceiling - 1,
									  1 / s->fit.steepness)
						 : INFINITY,
					 s->fit.nine_in_ten_mm, s->fit.confident_mm };

		fprintf(out, "<tr><td>%s<td>%+g%%", s->kind.name, 100 * s->kind.change);
		for (int n = 0; n < COUNT_OF(sizes); n++)
			fputs("<td>", out), print_size(out, sizes[n]);
		print_lack(s, out);
	}
	fputs("</table>\n<p>", out);
	print_false_rejects(q, out);
	fprintf(out,
		"</p>\n<p>The defects are simulated: %s, planted in the projections of those "
		"scans, anywhere clear of the surface. "
		"A crack is %.2g mm wide at most, and lies any way. One counts as found if the "
		"object is rejected with a finding at its place. Real "
		"defects have other shapes: confirm these figures with real samples.</p>\n",
		q->grid.size.nz > 1
			? "balls"
			: "discs in the plane of the slice, which sees nothing above or below it",
		CRACK_PIXELS * q->grid.pixel_mm);
	for (const struct series *s = q->series; s < q->series + q->kinds; s++) {
		fprintf(out,
			"<h2>%s</h2>\n<p>%d were planted. The dashed line is the size that is "
			"found nine times in ten with 95%% confidence.</p>\n",
			s->kind.name, s->count);
		if (s->count)
			plot_series(s, out);
	}
	write_records(q, out);
	html_end(out);
}

void qualification_write_lines(const struct qualification *q, FILE *out)
{
	for (const struct series *s = q->series; s < q->series + q->kinds; s++) {
		fprintf(out,
			"%s (%+g%%), found nine times in ten with 95%% confidence: ", s->kind.name,
			100 * s->kind.change);
		print_size(out, s->fit.confident_mm);
		print_lack(s, out);
		fputc('\n', out);
	}
	print_false_rejects(q, out);
}
