/* What validate.sh needs to do to scans and slices, and a shell cannot:
 *
 *   probe views IN OUT END STEP     keep every STEPth view before END
 *   probe kill IN OUT CELL...       make these cells read 0
 *   probe material SLICES           the usual attenuation of what is solid
 *   probe ring SLICE RADIUS         a ring's height at this many pixels from the axis, over that
 *   probe pixels MESSAGE            unpack a DECTRIS image to standard output
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/config.h"
#include "config/load.h"
#include "daemon/wire/frame.h"
#include "pipeline/base/numeric.h"
#include "pipeline/image/imageops.h"
#include "pipeline/io/stack_file.h"
#include "pipeline/io/tiff.h"
#include "tests/support/process.h"

static struct error err;

static int number(const char *text)
{
	return (int)strtol(text, NULL, 10);
}

static void keep_views(struct stack *s, int end, int step)
{
	int *views = s->pages > 1 ? &s->pages : &s->rows, kept = 0;
	size_t size = (size_t)s->columns * (s->pages > 1 ? s->rows : 1);

	for (int view = 0; view < MIN(end, *views); view += step)
		memmove(s->data + kept++ * size, s->data + view * size, size * sizeof(float));
	*views = kept;
}

static float material(struct stack *s)
{
	float threshold = imageops_split(s->data, stack_count(s)).threshold;
	int count = 0;

	for (size_t i = 0; i < stack_count(s); i++)
		if (s->data[i] > threshold)
			s->data[count++] = s->data[i];
	return quantile(s->data, count, 0.5);
}

static double mean_at(const struct stack *s, int radius)
{
	double sum = 0, count = 0;

	for (int j = 0; j < s->rows; j++)
		for (int i = 0; i < s->columns; i++)
			if (lround(hypot(i - (s->columns - 1) / 2.0, j - (s->rows - 1) / 2.0)) ==
			    radius)
				sum += s->data[j * s->columns + i], count++;
	return sum / count;
}

static void write_pixels(const char *path)
{
	static char message[1 << 24];
	FILE *file = fopen(path, "rb");
	struct config *c;
	struct frame f;

	require(file && !config_load(
				&c,
				&(struct config_source){ .text = "limits: {frame_bytes: 100000000}",
							 .keys_only = true },
				&err),
		"cannot read %s", path);
	struct part part = { message, fread(message, 1, sizeof(message), file) };

	require(format_dectris.decode(format_dectris.create(&c->stream, &c->arena), &part, 1, &f,
				      &err) == 1,
		"%s", err.text);
	fwrite(f.pixels, pixel_info[f.type].bytes, (size_t)f.shape[0] * f.shape[1], stdout);
	config_destroy(c);
	fclose(file);
}

int main(int argc, char **argv)
{
	struct stack s = { 0 };

	require(argc > 2 && (!strcmp(argv[1], "pixels") || !stack_read(&s, argv[2], &err)), "%s",
		err.text);
	if (!strcmp(argv[1], "pixels")) {
		write_pixels(argv[2]);
	} else if (!strcmp(argv[1], "material")) {
		printf("%.4f\n", material(&s));
	} else if (!strcmp(argv[1], "ring") && argc == 4) {
		int r = number(argv[3]);
		double height = mean_at(&s, r) - (mean_at(&s, r - 3) + mean_at(&s, r + 3)) / 2;

		printf("%.4f\n", height / material(&s));
	} else {
		require(argc > 4, "too few arguments");
		if (!strcmp(argv[1], "views"))
			keep_views(&s, number(argv[4]), argc > 5 ? number(argv[5]) : 1);
		for (int k = 4; !strcmp(argv[1], "kill") && k < argc; k++)
			for (size_t i = number(argv[k]); i < stack_count(&s); i += s.columns)
				s.data[i] = 0;
		require(!tiff_write(&s, argv[3], &err), "%s", err.text);
	}
	stack_free(&s);
	return 0;
}
