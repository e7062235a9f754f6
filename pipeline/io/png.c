#include "pipeline/io/png.h"

#include <png.h>
#include <stdlib.h>

#include "pipeline/io/pixels.h"

int png_read(struct stack *s, const char *path, struct error *err)
{
	png_image image = { .version = PNG_IMAGE_VERSION };

	if (!png_image_begin_read_from_file(&image, path))
		return fail(err, EINVAL, "it is not a readable PNG file: %s", image.message);
	*s = (struct stack){ 1, (int)image.height, (int)image.width, NULL, 255 };
	int status = stack_allocate(s, err);
	uint8_t *grey = status ? NULL : calloc(stack_count(s), 1);

	image.format = PNG_FORMAT_GRAY;
	if (grey && png_image_finish_read(&image, NULL, grey, 0, NULL))
		pixels_to_float(s->data, grey, stack_count(s), PIXEL_UINT8, false);
	else if (!status)
		status = fail(err, EINVAL, "it is damaged: %s", image.message);
	png_image_free(&image);
	free(grey);
	return status;
}

static png_image describe(const struct picture *p)
{
	return (png_image){ .version = PNG_IMAGE_VERSION,
			    .width = p->width,
			    .height = p->height,
			    .format = p->channels == 3 ? PNG_FORMAT_RGB : PNG_FORMAT_GRAY,
			    .flags = PNG_IMAGE_FLAG_FAST };
}

int png_save(const struct picture *p, const char *path, struct error *err)
{
	png_image image = describe(p);

	if (!png_image_write_to_file(&image, path, 0, p->pixels, 0, NULL))
		return fail(err, EIO, "cannot write %s: %s", path, image.message);
	return 0;
}

void *png_encode(const struct picture *p, size_t *size)
{
	png_image image = describe(p);

	*size = PNG_IMAGE_PNG_SIZE_MAX(image);
	void *bytes = malloc(*size);

	if (bytes && png_image_write_to_memory(&image, bytes, size, 0, p->pixels, 0, NULL))
		return bytes;
	free(bytes);
	return NULL;
}
