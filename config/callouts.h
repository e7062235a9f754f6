/* The keys classify.zones and classify.gauges. */
#ifndef TOMOGATE_CONFIG_CALLOUTS_H
#define TOMOGATE_CONFIG_CALLOUTS_H

#include "config/keys.h"

/* Each is "-", and then pairs of a field and its value; a list's numbers have blanks between. */
int callouts_parse(struct callouts *out, struct words words, bool zones, struct arena *arena,
		   struct error *err);
void callouts_print(const struct callouts *list, FILE *out,
		    void (*print_text)(const char *, FILE *));

/* Refuses those that do not suit the recipe's classifier and grid, or whose names clash. */
int callouts_check(const struct recipe *recipe, const struct callouts *list, struct error *err);

/* The zone or the gauge whose measure has this name, less its unit; or NULL. */
const struct callout *callouts_find(const struct recipe *recipe, const char *name);

#endif
