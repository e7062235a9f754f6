/* A file of right answers, and the score of verdicts against it. */
#ifndef TOMOGATE_TOOLS_FILES_TRUTH_H
#define TOMOGATE_TOOLS_FILES_TRUTH_H

#include <stdio.h>

#include "pipeline/io/table.h"
#include "pipeline/recipe.h"

/* A condition is a kind of finding, or one of these. */
enum { CONDITION_SOUND = MAX_ALL_KINDS, CONDITION_EMPTY, CONDITION_UNKNOWN, CONDITIONS };

struct truth {
	struct arena arena;
	char *text;
	struct table table;
	bool any_words; /* a condition that is no kind of finding is an anomaly */
	bool counts;	/* else conditions */
	int scored, unlisted, uncounted, exact;
	double error_sum, bias_sum;
	int confusion[CONDITIONS][CONDITIONS]; /* [true][found] */
};

/* CSV: the object, then a count or a condition. Call truth_free(), on failure too. */
int truth_load(struct truth *t, const char *path, bool any_words, struct error *err);
void truth_free(struct truth *t);

/* The right answer, or NULL if the object is not listed. */
const char *truth_of(const struct truth *t, const char *object);
bool truth_is_sound(const char *answer);

/* Score a result, and return as truth_of() does. */
const char *truth_score(struct truth *t, const char *object, const struct result *result);
void truth_report(const struct truth *t, FILE *out);

#endif
