#include "pipeline/io/stack.h"

#include <stdlib.h>

int stack_allocate(struct stack *s, struct error *err)
{
	if (s->pages < 1 || s->rows < 1 || s->columns < 1)
		return fail(err, EINVAL, "it holds no pixels");
	if ((double)s->pages * s->rows * s->columns > (double)MAX_STACK_SAMPLES)
		return fail(err, EFBIG, "it claims %d x %d x %d samples, past the limit of %zu",
			    s->pages, s->rows, s->columns, MAX_STACK_SAMPLES);
	s->data = calloc(stack_count(s), sizeof(float));
	return s->data ? 0 : fail(err, ENOMEM, "out of memory for %zu samples", stack_count(s));
}

void stack_free(struct stack *s)
{
	free(s->data);
	*s = (struct stack){ 0 };
}

int stack_frames(const struct stack *s, int rows, int cells, struct error *err)
{
	if (s->columns == cells && rows == 1 && (s->pages == 1 || s->rows == 1))
		return s->pages * s->rows;
	if (s->columns == cells && s->rows == rows)
		return s->pages;
	if (s->rows == cells && s->columns != cells)
		return fail(err, EINVAL,
			    "it looks transposed: it has %d rows of %d columns, and the detector's "
			    "%d cells must be the columns",
			    s->rows, s->columns, cells);
	return fail(err, EINVAL,
		    "it has the wrong shape: %d page%s of %d rows x %d columns, where "
		    "detector.rows is %d and detector.cells is %d",
		    s->pages, s->pages == 1 ? "" : "s", s->rows, s->columns, rows, cells);
}
