/* Pages of grey pixels. */
#ifndef TOMOGATE_IO_STACK_H
#define TOMOGATE_IO_STACK_H

#include <stddef.h>

#include "pipeline/base/error.h"

/* A file that claims more samples than this is refused before anything is allocated. */
#define MAX_STACK_SAMPLES ((size_t)1 << 29)

struct stack {
	int pages, rows, columns;
	float *data;	  /* [page][row][column] */
	float full_scale; /* of the file's pixel type */
};

static inline size_t stack_count(const struct stack *s)
{
	return (size_t)s->pages * s->rows * s->columns;
}

/* Allocate `data` for the sizes in `s`, which a file has claimed. */
int stack_allocate(struct stack *s, struct error *err);
void stack_free(struct stack *s);

/* The number of frames of rows x cells that the stack holds, or -EINVAL with the likely cause. */
int stack_frames(const struct stack *s, int rows, int cells, struct error *err);

#endif
