#include "tools/files/qualification.h"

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

void qualification_write_page(const struct qualification *q, FILE *out)
{
	html_begin(out, "What this rig can find");
	fputs("<p>Line ", out);
	html_text(out, q->line);
	fprintf(out,
		", settings %s.</p>\n<table><tr><th>defect<th>contrast<th>found half the "
		"time<th>nine times in ten<th>that, with 95%% confidence\n",
		q->hash);
	for (const struct series *s = q->series; s < q->series + q->kinds; s++) {
		const double sizes[] = { isfinite(s->fit.nine_in_ten_mm) ? s->fit.middle_mm
									 : INFINITY,
					 s->fit.nine_in_ten_mm, s->fit.confident_mm };

		fprintf(out, "<tr><td>%s<td>%+g%%", s->kind.name, 100 * s->kind.change);
		for (int n = 0; n < COUNT_OF(sizes); n++)
			fputs("<td>", out), print_size(out, sizes[n]);
	}
	fputs("</table>\n<p>", out);
	print_false_rejects(q, out);
	fprintf(out,
		"</p>\n<p>The defects are simulated: %s, planted in the projections of those "
		"scans, anywhere clear of the surface. "
		"One counts as found if the object is rejected with a finding at its place. Real "
		"defects have other shapes: confirm these figures with real samples.</p>\n",
		q->in_volume
			? "balls"
			: "discs in the plane of the slice, which sees nothing above or below it");
	for (const struct series *s = q->series; s < q->series + q->kinds; s++) {
		fprintf(out,
			"<h2>%s</h2>\n<p>%d were planted. The dashed line is the size that is "
			"found nine times in ten with 95%% confidence.</p>\n",
			s->kind.name, s->count);
		if (s->count)
			plot_series(s, out);
	}
	html_end(out);
}

void qualification_write_lines(const struct qualification *q, FILE *out)
{
	for (const struct series *s = q->series; s < q->series + q->kinds; s++) {
		fprintf(out,
			"%s (%+g%%), found nine times in ten with 95%% confidence: ", s->kind.name,
			100 * s->kind.change);
		print_size(out, s->fit.confident_mm);
		fputc('\n', out);
	}
	print_false_rejects(q, out);
}
