#include "pipeline/io/stack_file.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "pipeline/io/folder.h"
#include "pipeline/io/png.h"
#include "pipeline/io/tiff.h"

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

static int read_folder(struct stack *s, const char *folder, struct error *passed_over,
		       struct error *err)
{
	struct arena arena = { 0 };
	const char **names;
	char path[PATH_MAX];
	int files = folder_list_views(&names, folder, &arena, passed_over, err),
	    status = files < 0 ? files : 0;

	for (int i = 0; !status && i < files; i++) {
		snprintf(path, sizeof(path), "%s/%s", folder, names[i]);
		if ((status = append_file(s, path, i, files, err)))
			error_prefix(err, "%s", names[i]);
	}
	arena_free(&arena);
	return status;
}

int stack_read(struct stack *s, const char *path, struct error *err)
{
	struct error unused;

	return stack_read_noting(s, path, &unused, err);
}

int stack_read_noting(struct stack *s, const char *path, struct error *passed_over,
		      struct error *err)
{
	const char *dot = strrchr(path, '.');
	struct stat about;

	*s = (struct stack){ 0 };
	*passed_over->text = 0;
	int status = stat(path, &about)		       ? fail(err, ENOENT, "%s", strerror(errno))
		     : S_ISDIR(about.st_mode)	       ? read_folder(s, path, passed_over, err)
		     : dot && !strcasecmp(dot, ".png") ? png_read(s, path, err)
						       : tiff_read(s, path, err);
	if (status) {
		stack_free(s);
		error_prefix(err, "%s", path);
	}
	return status;
}
