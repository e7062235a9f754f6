#include "pipeline/io/tiff.h"

#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tiffio.h>

#include "pipeline/base/numeric.h"
#include "pipeline/io/pixels.h"

/* How a page's samples are stored. A strip is a tile as wide as the page. */
struct layout {
	float white; /* if the file is tagged as inverted, what black is stored as; otherwise 0 */
	uint32_t rows, columns, tile_rows, tile_columns;
	uint16_t bits, samples;
	int type; /* or -1 for packed unsigned bits */
};

/* libtiff's handler is global before release 4.5. */
static _Thread_local struct error *complaint;

__attribute__((format(printf, 2, 0))) static void keep_message(const char *module,
							       const char *format, va_list args)
{
	(void)module;
	if (complaint && !*complaint->text)
		vsnprintf(complaint->text, sizeof(complaint->text) / 2, format, args);
}

static void set_handlers(void)
{
	TIFFSetErrorHandler(keep_message);
	TIFFSetWarningHandler(NULL);
}

/* Until the file is closed, the library's first complaint goes to `err`. */
static TIFF *open_quietly(const char *path, const char *mode, struct error *err)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, set_handlers);
	*err->text = 0;
	complaint = err;
	return TIFFOpen(path, mode);
}

static int read_layout(TIFF *tif, struct layout *l, struct error *err)
{
	uint16_t format = 0, photometric = PHOTOMETRIC_MINISBLACK;

	*l = (struct layout){ 0 };
	TIFFGetField(tif, TIFFTAG_IMAGELENGTH, &l->rows);
	TIFFGetField(tif, TIFFTAG_IMAGEWIDTH, &l->columns);
	TIFFGetField(tif, TIFFTAG_PHOTOMETRIC, &photometric);
	TIFFGetFieldDefaulted(tif, TIFFTAG_BITSPERSAMPLE, &l->bits);
	TIFFGetFieldDefaulted(tif, TIFFTAG_SAMPLESPERPIXEL, &l->samples);
	TIFFGetFieldDefaulted(tif, TIFFTAG_SAMPLEFORMAT, &format);
	if (TIFFIsTiled(tif)) {
		TIFFGetField(tif, TIFFTAG_TILELENGTH, &l->tile_rows);
		TIFFGetField(tif, TIFFTAG_TILEWIDTH, &l->tile_columns);
	} else {
		TIFFGetFieldDefaulted(tif, TIFFTAG_ROWSPERSTRIP, &l->tile_rows);
		l->tile_rows = MIN(l->tile_rows, l->rows);
		l->tile_columns = l->columns;
	}
	int family = format == SAMPLEFORMAT_IEEEFP ? 'f' : format == SAMPLEFORMAT_INT ? 'i' : 'u';

	l->type = l->bits % 8 ? -1 : pixel_type_of(family, l->bits / 8);
	l->white =
		photometric == PHOTOMETRIC_MINISWHITE && family == 'u' ? ldexpf(1, l->bits) - 1 : 0;
	if (l->samples != 1)
		return fail(err, EINVAL,
			    "it has %d samples a pixel, as a colour picture does; a scan is grey",
			    l->samples);
	if (format > SAMPLEFORMAT_VOID || (l->type < 0 && (family != 'u' || l->bits > 32)))
		return fail(err, EINVAL,
			    "its %d-bit samples of format %d are not integers or floats that can "
			    "be read",
			    l->bits, format);
	if (l->rows > INT_MAX || l->columns > INT_MAX || !l->tile_rows || !l->tile_columns ||
	    (double)l->tile_rows * l->tile_columns > (double)MAX_STACK_SAMPLES)
		return fail(err, EFBIG,
			    "it claims %u x %u samples in blocks of %u x %u, past the limit of %zu",
			    l->rows, l->columns, l->tile_rows, l->tile_columns, MAX_STACK_SAMPLES);
	return 0;
}

static void unpack_row(float *out, const unsigned char *in, uint32_t count, const struct layout *l)
{
	if (l->type >= 0)
		pixels_to_float(out, in, count, l->type, false);
	for (size_t i = 0; l->type < 0 && i < count; i++) {
		uint32_t value = 0;

		for (size_t bit = i * l->bits; bit < (i + 1) * l->bits; bit++)
			value = value << 1 | (in[bit / 8] >> (7 - bit % 8) & 1);
		/* libtiff leaves whole bytes in the processor's order. */
		if (l->bits == 24 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
			value = __builtin_bswap32(value) >> 8;
		out[i] = (float)value;
	}
	for (size_t i = 0; l->white > 0 && i < count; i++)
		out[i] = l->white - out[i];
}

static int read_page(TIFF *tif, float *page, const struct layout *l, struct error *err)
{
	size_t row_bytes = ((size_t)l->tile_columns * l->bits + 7) / 8;
	tmsize_t size = (tmsize_t)(row_bytes * l->tile_rows);
	unsigned char *tile = malloc(size);
	bool whole = tile != NULL;
	uint32_t index = 0;

	for (uint32_t top = 0; whole && top < l->rows; top += l->tile_rows) {
		for (uint32_t left = 0; whole && left < l->columns;
		     left += l->tile_columns, index++) {
			uint32_t rows = MIN(l->tile_rows, l->rows - top);
			tmsize_t got = TIFFIsTiled(tif)
					       ? TIFFReadEncodedTile(tif, index, tile, size)
					       : TIFFReadEncodedStrip(tif, index, tile, size);

			whole = got >= (tmsize_t)(rows * row_bytes);
			for (uint32_t j = 0; whole && j < rows; j++)
				unpack_row(page + (size_t)(top + j) * l->columns + left,
					   tile + j * row_bytes,
					   MIN(l->tile_columns, l->columns - left), l);
		}
	}
	free(tile);
	if (!whole)
		error_prefix(err, "it is damaged or cut short");
	return whole ? 0 : -EIO;
}

/* Move past previews, which some scanners put among the pages. */
static bool find_full_page(TIFF *tif)
{
	uint32_t kind = 0;

	while (TIFFGetField(tif, TIFFTAG_SUBFILETYPE, &kind) && kind & FILETYPE_REDUCEDIMAGE)
		if (!TIFFReadDirectory(tif))
			return false;
	return true;
}

static int read_pages(TIFF *tif, struct stack *s, struct error *err)
{
	struct layout l;

	for (bool more = find_full_page(tif); more;
	     more = TIFFReadDirectory(tif) && find_full_page(tif))
		s->pages++;
	if (*err->text || !TIFFSetDirectory(tif, 0)) {
		error_prefix(err, "it is damaged or cut short");
		return -EIO;
	}
	for (int page = 0; page < MAX(s->pages, 1); page++, TIFFReadDirectory(tif)) {
		find_full_page(tif);
		int status = read_layout(tif, &l, err);

		if (!status && page == 0) {
			s->rows = (int)l.rows;
			s->columns = (int)l.columns;
			s->full_scale =
				l.type < 0 ? ldexpf(1, l.bits) - 1 : pixel_info[l.type].full_scale;
			status = stack_allocate(s, err);
		}
		if (!status && ((int)l.rows != s->rows || (int)l.columns != s->columns))
			status = fail(err, EINVAL, "page %d is %u x %u, and the first is %d x %d",
				      page + 1, l.rows, l.columns, s->rows, s->columns);
		if (status ||
		    (status = read_page(tif, s->data + (size_t)page * s->rows * s->columns, &l,
					err)))
			return status;
	}
	return 0;
}

int tiff_read(struct stack *s, const char *path, struct error *err)
{
	TIFF *tif = open_quietly(path, "rmc", err);

	if (!tif) {
		error_prefix(err, "it is not a readable TIFF file");
		return -EINVAL;
	}
	int status = read_pages(tif, s, err);
	TIFFClose(tif);
	return status;
}

static bool write_page(TIFF *tif, const struct stack *s, const float *page, void *row)
{
	bool integer = s->full_scale == UINT16_MAX;

	TIFFSetField(tif, TIFFTAG_IMAGEWIDTH, s->columns);
	TIFFSetField(tif, TIFFTAG_IMAGELENGTH, s->rows);
	TIFFSetField(tif, TIFFTAG_BITSPERSAMPLE, integer ? 16 : 32);
	TIFFSetField(tif, TIFFTAG_SAMPLEFORMAT, integer ? SAMPLEFORMAT_UINT : SAMPLEFORMAT_IEEEFP);
	TIFFSetField(tif, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
	TIFFSetField(tif, TIFFTAG_ROWSPERSTRIP, MIN(s->rows, 64));
	for (int j = 0; j < s->rows; j++, page += s->columns) {
		memcpy(row, page, s->columns * sizeof(float));
		for (int i = 0; integer && i < s->columns; i++)
			((uint16_t *)row)[i] = (uint16_t)page[i];
		if (TIFFWriteScanline(tif, row, j, 0) < 0)
			return false;
	}
	return TIFFWriteDirectory(tif);
}

int tiff_write(const struct stack *s, const char *path, struct error *err)
{
	TIFF *tif = open_quietly(path, "w", err);
	void *row = malloc(s->columns * sizeof(float));
	bool whole = tif && row;

	for (int page = 0; whole && page < s->pages; page++)
		whole = write_page(tif, s, s->data + (size_t)page * s->rows * s->columns, row);
	if (tif)
		TIFFClose(tif);
	free(row);
	if (!whole)
		error_prefix(err, "cannot write %s", path);
	return whole ? 0 : -EIO;
}
