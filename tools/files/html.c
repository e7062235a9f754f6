#include "tools/files/html.h"

#include <string.h>

#include "pipeline/io/text.h"

#include "pipeline/base/embed.h"

EMBED(report_css, "tools/files/report.css");

enum { LEFT = 56, WIDE = 560, TOP = 12, HIGH = 220 };

void html_text(FILE *out, const char *text)
{
	char copy[1024];

	snprintf(copy, sizeof(copy), "%s", text);
	text_repair(copy);
	for (const char *at = copy; *at; at++) {
		if (strchr("<>&\"'", *at))
			fprintf(out, "&#%d;", *at);
		else
			fputc(*at, out);
	}
}

void html_begin(FILE *out, const char *title)
{
	fprintf(out,
		"<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta "
		"name=\"viewport\" content=\"width=device-width, "
		"initial-scale=1\">\n<style>\n%s</style>\n<title>",
		report_css);
	html_text(out, title);
	fputs("</title>\n<h1>", out);
	html_text(out, title);
	fputs("</h1>\n", out);
}

void html_end(FILE *out)
{
	fputs("</html>\n", out);
}

double plot_x(double share)
{
	return LEFT + WIDE * share;
}

double plot_y(double share)
{
	return TOP + HIGH * (1 - share);
}

void plot_begin(FILE *out, const char *across, const char *up)
{
	fprintf(out,
		"<svg viewBox=\"0 0 %d %d\" role=\"img\" aria-label=\"%s against %s\"><text "
		"x=\"%g\" y=\"%g\" text-anchor=\"middle\">%s</text>"
		"<text transform=\"translate(12 %g) rotate(-90)\" "
		"text-anchor=\"middle\">%s</text>\n",
		LEFT + WIDE + 40, TOP + HIGH + 44, up, across, plot_x(0.5), plot_y(0) + 38, across,
		plot_y(0.5), up);
}

void plot_tick(FILE *out, int axis, double share, const char *label)
{
	if (axis)
		fprintf(out,
			"<path class=\"grid\" d=\"M%d %.1fh%d\"/><text x=\"%d\" y=\"%.1f\" "
			"text-anchor=\"end\">%s</text>\n",
			LEFT, plot_y(share), WIDE, LEFT - 6, plot_y(share) + 4, label);
	else
		fprintf(out,
			"<path class=\"grid\" d=\"M%.1f %dv%d\"/><text x=\"%.1f\" y=\"%.1f\" "
			"text-anchor=\"middle\">%s</text>\n",
			plot_x(share), TOP, HIGH, plot_x(share), plot_y(0) + 18, label);
}

void plot_end(FILE *out)
{
	fputs("</svg>\n", out);
}
