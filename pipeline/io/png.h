/* PNG files, through libpng. */
#ifndef TOMOGATE_IO_PNG_H
#define TOMOGATE_IO_PNG_H

#include <stdint.h>

#include "pipeline/io/stack.h"

/* Rows of 8-bit grey or RGB. */
struct picture {
	int width, height, channels;
	uint8_t *pixels;
};

/* As grey levels up to 255. The caller frees `s`, on failure too. */
int png_read(struct stack *s, const char *path, struct error *err);

int png_save(const struct picture *p, const char *path, struct error *err);
/* The file's bytes, which the caller frees; or NULL. */
void *png_encode(const struct picture *p, size_t *size);

#endif
