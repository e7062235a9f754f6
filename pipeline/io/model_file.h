/* What the files of all models share: JSON with a format, a version, the rig and a checksum. */
#ifndef TOMOGATE_PIPELINE_IO_MODEL_FILE_H
#define TOMOGATE_PIPELINE_IO_MODEL_FILE_H

#include <jansson.h>

#include "pipeline/recipe.h"

struct model_format {
	const char *name;
	int version;
	const char *command; /* that makes it */
};

json_t *model_file_begin(struct model_format format, const struct recipe *recipe);
/* Takes the body. */
int model_file_save(json_t *body, const char *path, struct error *err);

/* The caller releases the body, on failure too. The error names the path. */
int model_file_load(json_t **body, struct model_format format, const char *path, struct error *err);

/* A large model has bytes too, which follow the JSON and a zero byte. The checksum covers them. */
struct model_data {
	void *bytes;
	size_t size;
};

int model_file_save_with(json_t *body, struct model_data data, const char *path, struct error *err);
/* The caller frees the bytes too. */
int model_file_load_with(json_t **body, struct model_data *data, struct model_format format,
			 const char *path, struct error *err);

/* Refuses a model that was made for another rig. The poses and the centre count only if asked. */
int model_file_check_rig(const json_t *body, const struct recipe *geo, bool poses_too,
			 struct error *err);

json_t *floats_to_json(const float *values, int count);
/* False unless there are just that many, all finite. */
bool floats_from_json(float *values, int count, const json_t *list);

#endif
