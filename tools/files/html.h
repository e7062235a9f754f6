/* Pages that stand alone: no script, and nothing from elsewhere. */
#ifndef TOMOGATE_TOOLS_FILES_HTML_H
#define TOMOGATE_TOOLS_FILES_HTML_H

#include <stdio.h>

void html_begin(FILE *out, const char *title);
void html_end(FILE *out);

/* Text that stays text. */
void html_text(FILE *out, const char *text);

/* A plot's frame in SVG. Places in it are shares of its sides, from the bottom left. */
void plot_begin(FILE *out, const char *across, const char *up);
void plot_tick(FILE *out, int axis, double share, const char *label);
double plot_x(double share);
double plot_y(double share);
void plot_end(FILE *out);

#endif
