/* What `tomogate qualify` found, as a page and as a few lines. */
#ifndef TOMOGATE_TOOLS_FILES_QUALIFICATION_H
#define TOMOGATE_TOOLS_FILES_QUALIFICATION_H

#include <stdio.h>
#include <time.h>

#include "pipeline/recipe.h"
#include "tools/measure/detection.h"

enum { MAX_PLANTED_KINDS = 4 };
/* A crack is a disc that is this many pixels thick at its middle. */
#define CRACK_PIXELS 0.7

struct planted_kind {
	const char *name;
	double change; /* from the material around it, as a share */
	bool crack;
};

struct qualification {
	const char *line, *recipe, *settings, *version; /* `recipe` is NULL for the default one */
	time_t date;
	int seed;
	struct geometry geo;
	int views;
	struct grid grid;
	int samples;
	struct qualified_sample {
		const char *name, *reason;
	} * sample;
	char hash[RECIPE_HASH_CHARS + 1];
	int verdicts[VERDICTS]; /* of the scans as they were */
	int kinds;
	struct series {
		struct planted_kind kind;
		struct attempt *attempts;
		int count;
		struct detection fit;
	} series[MAX_PLANTED_KINDS];
};

void qualification_write_page(const struct qualification *q, FILE *out);
void qualification_write_lines(const struct qualification *q, FILE *out);

#endif
