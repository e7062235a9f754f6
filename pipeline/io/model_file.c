#include "pipeline/io/model_file.h"

#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "pipeline/base/hash.h"
#include "pipeline/io/text.h"

/* Recalibrating the centre by a little does not make another rig, nor does rounding. */
#define CENTER_TOLERANCE_CELLS 2
#define ROUNDING 1e-4

json_t *floats_to_json(const float *values, int count)
{
	json_t *array = json_array();

	for (int i = 0; i < count; i++)
		json_array_append_new(array, json_real(values[i]));
	return array;
}

bool floats_from_json(float *values, int count, const json_t *array)
{
	for (int i = 0; i < count; i++)
		values[i] = (float)json_number_value(json_array_get(array, i));
	return (int)json_array_size(array) == count;
}

/* Under the configuration's own keys, so that a difference can be named. */
static json_t *rig_to_json(const struct recipe *r)
{
	json_t *angles = json_array(), *positions = json_array();
	bool fan = r->rig->geo.beam != BEAM_PARALLEL;

	for (int k = 0; k < r->rig->views; k++) {
		json_array_append_new(angles, json_real(r->rig->poses[k].angle_deg));
		json_array_append_new(positions, json_real(r->rig->poses[k].position_mm));
	}
	json_t *rig = json_pack(
		"{si sf sf sf sf sf si so so}", "detector.cells", r->rig->geo.cells,
		"detector.pitch_mm", r->rig->geo.pitch_mm, "detector.center_cell",
		r->rig->geo.center_cell, "geometry.source_to_axis_mm",
		fan ? r->rig->geo.source_to_axis_mm : 0, "geometry.source_to_detector_mm",
		fan ? r->rig->geo.source_to_detector_mm : 0, "reconstruct.pixel_mm",
		r->grid.pixel_mm, "motion.views", r->rig->views, "motion (angles in degrees)",
		angles, "motion (positions in mm)", positions);

	if (r->rig->geo.rows > 1)
		json_object_set_new(rig, "detector.rows", json_integer(r->rig->geo.rows));
	return rig;
}

static void checksum_of(const json_t *body, char text[17])
{
	char *dump = json_dumps(body, JSON_COMPACT | JSON_SORT_KEYS | JSON_REAL_PRECISION(9));

	snprintf(text, 17, "%016" PRIx64, dump ? hash_text(dump) : 0);
	free(dump);
}

static int compare_number(const char *key, const json_t *trained, const json_t *configured,
			  struct error *err)
{
	double a = json_number_value(trained), b = json_number_value(configured);
	double tolerance = !strcmp(key, "detector.center_cell") ? CENTER_TOLERANCE_CELLS
								: ROUNDING * (fabs(a) + 1);

	if (fabs(a - b) <= tolerance)
		return 0;
	return fail(
		err, EINVAL,
		"it was trained for another rig: %s is %g in the model and %g in the configuration",
		key, a, b);
}

int model_file_check_rig(const json_t *body, const struct recipe *geo, bool poses_too,
			 struct error *err)
{
	json_t *configured = rig_to_json(geo), *value;
	const json_t *trained = json_object_get(body, "rig");
	const char *key;
	int status = 0;

	json_object_foreach (configured, key, value) {
		const json_t *other = json_object_get(trained, key);

		if (!status && !json_is_array(value) &&
		    (poses_too || strcmp(key, "detector.center_cell") != 0))
			status = compare_number(key, other, value, err);
		for (size_t k = 0; !status && poses_too && k < json_array_size(value); k++)
			status = compare_number(key, json_array_get(other, k),
						json_array_get(value, k), err);
	}
	json_decref(configured);
	return status;
}

json_t *model_file_begin(struct model_format format, const struct recipe *recipe)
{
	return json_pack("{ss si so}", "format", format.name, "version", format.version, "rig",
			 rig_to_json(recipe));
}

/* Takes the body. */
static char *sealed_text(json_t *body)
{
	char checksum[17];

	checksum_of(body, checksum);
	json_object_set_new(body, "checksum", json_string(checksum));

	char *text = json_dumps(body, JSON_INDENT(1) | JSON_REAL_PRECISION(9));

	json_decref(body);
	return text;
}

int model_file_save(json_t *body, const char *path, struct error *err)
{
	char *text = sealed_text(body);
	int status = text ? text_save(path, text, err) : fail(err, ENOMEM, "out of memory");

	free(text);
	return status;
}

/* 64-bit FNV-1a, as hash_text(). */
static json_t *describe_data(struct model_data data)
{
	uint64_t hash = hash_text("");
	char text[17];

	for (size_t i = 0; i < data.size; i++)
		hash = (hash ^ ((const uint8_t *)data.bytes)[i]) * HASH_PRIME;
	snprintf(text, sizeof(text), "%016" PRIx64, hash);
	return json_pack("{sI ss}", "bytes", (json_int_t)data.size, "checksum", text);
}

int model_file_save_with(json_t *body, struct model_data data, const char *path, struct error *err)
{
	char temporary[PATH_MAX + 8];

	json_object_set_new(body, "data", describe_data(data));
	snprintf(temporary, sizeof(temporary), "%s.new", path);

	char *text = sealed_text(body);
	FILE *file = text ? fopen(temporary, "we") : NULL;
	bool written = file && fwrite(text, strlen(text) + 1, 1, file) &&
		       fwrite(data.bytes, data.size, 1, file) && !fflush(file) &&
		       !fsync(fileno(file));
	int status = file && !fclose(file) && written && !rename(temporary, path)
			     ? 0
			     : fail(err, EIO, "cannot write %s: %s", path, strerror(errno));

	if (status)
		unlink(temporary);
	free(text);
	return status;
}

static int check_body(json_t *body, struct model_format wanted, struct error *err)
{
	const char *format = "", *stated = "";
	char expected[32], checksum[17];
	int version = 0;

	if (json_unpack(body, "{ss si ss}", "format", &format, "version", &version, "checksum",
			&stated) ||
	    strcmp(format, wanted.name) != 0)
		return fail(err, EINVAL, "it is damaged, or is not a model made by tomogate %s",
			    wanted.command);
	if (version != wanted.version)
		return fail(err, EINVAL,
			    "it has format version %d, and this release reads version %d", version,
			    wanted.version);
	snprintf(expected, sizeof(expected), "%s", stated);
	json_object_del(body, "checksum");
	checksum_of(body, checksum);
	return strcmp(checksum, expected) != 0
		       ? fail(err, EINVAL, "it is damaged: the checksum does not match")
		       : 0;
}

static int parse_body(json_t **body, struct model_format format, const char *text,
		      struct error *err)
{
	json_error_t problem;

	*body = json_loads(text, 0, &problem);
	return *body ? check_body(*body, format, err)
		     : fail(err, EINVAL, "it is damaged, or is not a model: line %d: %s",
			    problem.line, problem.text);
}

int model_file_load(json_t **body, struct model_format format, const char *path, struct error *err)
{
	char *text;
	int status = text_load(&text, path, err);

	*body = NULL;
	if (status)
		return status;
	if ((status = parse_body(body, format, text, err)))
		error_prefix(err, "%s", path);
	free(text);
	return status;
}

/* With a zero byte after them. */
static int read_whole(struct model_data *file, const char *path, struct error *err)
{
	struct stat about;

	if (stat(path, &about))
		return fail(err, EIO, "%s", strerror(errno));
	if (!S_ISREG(about.st_mode))
		return fail(err, EINVAL, "it is not a file");

	FILE *in = fopen(path, "re");

	*file = (struct model_data){ in ? calloc(about.st_size + 1, 1) : NULL, about.st_size };

	int status = file->bytes && fread(file->bytes, 1, file->size, in) == file->size
			     ? 0
			     : fail(err, EIO, "it cannot be read: %s", strerror(errno));

	if (in)
		fclose(in);
	return status;
}

/* Drop the text from the front of the file's bytes, and check the rest. */
static int check_data(struct model_data *data, const json_t *body, struct error *err)
{
	const size_t head = strlen(data->bytes) + 1;

	data->size -= head > data->size ? data->size : head;
	memmove(data->bytes, (char *)data->bytes + head, data->size);

	json_t *found = describe_data(*data);
	bool same = json_equal(found, json_object_get(body, "data"));

	json_decref(found);
	return same ? 0
		    : fail(err, EINVAL, "it is damaged or cut short: the checksum does not match");
}

int model_file_load_with(json_t **body, struct model_data *data, struct model_format format,
			 const char *path, struct error *err)
{
	*body = NULL;
	*data = (struct model_data){ 0 };
	if (!read_whole(data, path, err) && !parse_body(body, format, data->bytes, err) &&
	    !check_data(data, *body, err))
		return 0;
	error_prefix(err, "%s", path);
	return -EINVAL;
}
