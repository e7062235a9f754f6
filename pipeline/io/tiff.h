/* TIFF files, through libtiff. */
#ifndef TOMOGATE_IO_TIFF_H
#define TOMOGATE_IO_TIFF_H

#include "pipeline/io/stack.h"

/* Any grey integer or float depth, layout and compression. The caller frees `s`, on failure too. */
int tiff_read(struct stack *s, const char *path, struct error *err);

/* As uint16 if that is the stack's full scale, and otherwise as float32. */
int tiff_write(const struct stack *s, const char *path, struct error *err);

#endif
