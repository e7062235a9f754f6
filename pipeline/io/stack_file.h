/* A stack from a TIFF, a PNG or a folder of numbered TIFFs. */
#ifndef TOMOGATE_PIPELINE_IO_STACK_FILE_H
#define TOMOGATE_PIPELINE_IO_STACK_FILE_H

#include "pipeline/io/stack.h"

/* The error names the path. On failure there is nothing to free. */
int stack_read(struct stack *s, const char *path, struct error *err);

/* The same, and `passed_over` names the TIFF files of a folder that were not taken for views. */
int stack_read_noting(struct stack *s, const char *path, struct error *passed_over,
		      struct error *err);

#endif
