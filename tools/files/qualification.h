/* What `tomogate qualify` found, as a page and as a few lines. */
#ifndef TOMOGATE_TOOLS_FILES_QUALIFICATION_H
#define TOMOGATE_TOOLS_FILES_QUALIFICATION_H

#include <stdio.h>

#include "pipeline/recipe.h"
#include "tools/measure/detection.h"

enum { MAX_PLANTED_KINDS = 4 };

struct planted_kind {
	const char *name;
	double change; /* from the material around it, as a share */
};

struct qualification {
	const char *line;
	char hash[RECIPE_HASH_CHARS + 1];
	bool in_volume;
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
