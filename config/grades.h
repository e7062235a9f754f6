/* A recipe's `grades`: from YAML's words into the struct, and back. */
#ifndef TOMOGATE_CONFIG_GRADES_H
#define TOMOGATE_CONFIG_GRADES_H

#include <stdio.h>

#include "config/config.h"

/* Each grade is a word "-", and then pairs of a dotted path and its value. */
int grades_parse(struct grades *out, struct words words, struct arena *arena, struct error *err);
void grades_print(const struct grades *grades, FILE *out, void (*print_text)(const char *, FILE *));
/* Refuse a limit that the recipe's classifier could never meet. */
int grades_check(const struct recipe *recipe, struct error *err);

#endif
