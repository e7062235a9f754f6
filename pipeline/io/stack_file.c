#include "pipeline/io/stack_file.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "pipeline/io/png.h"
#include "pipeline/io/tiff.h"

/* Dark and flat files often lie beside the views. */
static int is_view_file(const struct dirent *entry)
{
	const char *name = entry->d_name, *dot = strrchr(name, '.');

	return *name != '.' && dot && (!strcasecmp(dot, ".tif") || !strcasecmp(dot, ".tiff")) &&
	       strpbrk(name, "0123456789") && strncasecmp(name, "dark", 4) != 0 &&
	       strncasecmp(name, "flat", 4) != 0;
}

static int is_any_tiff(const struct dirent *entry)
{
	return *entry->d_name != '.' && strcasestr(entry->d_name, ".tif");
}

/* Runs of digits compare as numbers, whatever zeros lead them. */
static int natural_order(const struct dirent **x, const struct dirent **y)
{
	char *a = (char *)(*x)->d_name, *b = (char *)(*y)->d_name;

	while (*a && *b) {
		if (*a >= '0' && *a <= '9' && *b >= '0' && *b <= '9') {
			unsigned long long m = strtoull(a, &a, 10), n = strtoull(b, &b, 10);

			if (m != n)
				return m < n ? -1 : 1;
		} else if (*a++ != *b++) {
			return a[-1] - b[-1];
		}
	}
	return *a - *b;
}

static int append_file(struct stack *s, const char *path, int index, int files, struct error *err)
{
	struct stack one = { 0 };
	int status = tiff_read(&one, path, err);

	if (!status && index == 0) {
		*s = (struct stack){ files, one.rows, one.columns, NULL, one.full_scale };
		status = stack_allocate(s, err);
	}
	if (!status && (one.pages != 1 || one.rows != s->rows || one.columns != s->columns))
		status = fail(err, EINVAL,
			      "it has %d pages of %d x %d, and each file of this folder needs one "
			      "of %d x %d",
			      one.pages, one.rows, one.columns, s->rows, s->columns);
	if (!status)
		memcpy(s->data + index * stack_count(&one), one.data,
		       stack_count(&one) * sizeof(float));
	stack_free(&one);
	return status;
}

static int read_folder(struct stack *s, const char *folder, struct error *err)
{
	struct dirent **names;
	char path[PATH_MAX];
	int files = scandir(folder, &names, is_view_file, natural_order);

	if (files == 0) {
		free(names);
		files = scandir(folder, &names, is_any_tiff, natural_order);
	}
	if (files < 0)
		return fail(err, EIO, "%s", strerror(errno));
	int status = files ? 0 : fail(err, ENOENT, "the folder holds no TIFF files");

	for (int i = 0; i < files; i++) {
		snprintf(path, sizeof(path), "%s/%s", folder, names[i]->d_name);
		if (!status && (status = append_file(s, path, i, files, err)))
			error_prefix(err, "%s", names[i]->d_name);
		free(names[i]);
	}
	free(names);
	return status;
}

int stack_read(struct stack *s, const char *path, struct error *err)
{
	const char *dot = strrchr(path, '.');
	struct stat about;

	*s = (struct stack){ 0 };
	int status = stat(path, &about)		       ? fail(err, ENOENT, "%s", strerror(errno))
		     : S_ISDIR(about.st_mode)	       ? read_folder(s, path, err)
		     : dot && !strcasecmp(dot, ".png") ? png_read(s, path, err)
						       : tiff_read(s, path, err);
	if (status) {
		stack_free(s);
		error_prefix(err, "%s", path);
	}
	return status;
}
