#include "pipeline/io/voxel_size.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <tiffio.h>

#include "pipeline/base/numeric.h"
#include "pipeline/io/folder.h"

/* Inches are left out: pictures of any size claim 72 or 300 dots to one. */
static const struct {
	const char *name;
	double mm;
} units[] = { { "m", 1e3 },	     { "cm", 10 },	    { "mm", 1 },
	      { "um", 1e-3 },	     { "micron", 1e-3 },    { "microns", 1e-3 },
	      { "\xc2\xb5m", 1e-3 }, { "\xce\xbcm", 1e-3 }, { "\xb5m", 1e-3 },
	      { "\\u00B5m", 1e-3 },  { "&#181;m", 1e-3 },   { "nm", 1e-6 } };

static const char *after(const char *text, const char *key)
{
	const char *at = strstr(text, key);

	return at ? at + strlen(key) : NULL;
}

static double number_after(const char *text, const char *key)
{
	return after(text, key) ? strtod(after(text, key), NULL) : NAN;
}

static double unit_after(const char *text, const char *key, double usual_mm)
{
	const char *name = after(text, key);

	for (int i = 0; name && i < COUNT_OF(units); i++)
		if (strlen(units[i].name) == strcspn(name, "\"\r\n") &&
		    !strncmp(name, units[i].name, strlen(units[i].name)))
			return units[i].mm;
	return name ? NAN : usual_mm;
}

static double ome_size(const char *xml, char axis)
{
	char size[32], unit[32];

	snprintf(size, sizeof(size), "PhysicalSize%c=\"", axis);
	snprintf(unit, sizeof(unit), "PhysicalSize%cUnit=\"", axis);
	return number_after(xml, size) * unit_after(xml, unit, 1e-3);
}

static struct vec3 size_in(TIFF *tif)
{
	const char *about = "";
	float across = 0, down = 0;
	uint16_t unit = RESUNIT_NONE;

	TIFFGetField(tif, TIFFTAG_IMAGEDESCRIPTION, &about);
	TIFFGetField(tif, TIFFTAG_XRESOLUTION, &across);
	TIFFGetField(tif, TIFFTAG_YRESOLUTION, &down);
	TIFFGetField(tif, TIFFTAG_RESOLUTIONUNIT, &unit);
	if (strstr(about, "PhysicalSizeX="))
		return (struct vec3){ ome_size(about, 'X'), ome_size(about, 'Y'),
				      ome_size(about, 'Z') };

	double mm = unit_after(about, "\nunit=", unit == RESUNIT_CENTIMETER ? 10 : NAN);

	return (struct vec3){ mm / across, unit_after(about, "\nyunit=", mm) / down,
			      unit_after(about, "\nzunit=", mm) *
				      fabs(number_after(about, "\nspacing=")) };
}

static double or_nan(double mm)
{
	return mm > 0 && isfinite(mm) ? mm : NAN;
}

struct vec3 voxel_size_read(const char *path)
{
	struct vec3 size = { NAN, NAN, NAN };
	struct arena arena = { 0 };
	struct error passed_over, unused;
	struct stat about;
	const char **names;
	char first[PATH_MAX];

	if (!stat(path, &about) && S_ISDIR(about.st_mode) &&
	    folder_list_views(&names, path, &arena, &passed_over, &unused) > 0) {
		snprintf(first, sizeof(first), "%s/%s", path, names[0]);
		path = first;
	}
	arena_free(&arena);

	TIFFErrorHandler usual = TIFFSetErrorHandler(NULL);
	TIFF *tif = TIFFOpen(path, "rm");

	if (tif) {
		size = size_in(tif);
		TIFFClose(tif);
	}
	TIFFSetErrorHandler(usual);
	return (struct vec3){ or_nan(size.x), or_nan(size.y), or_nan(size.z) };
}
