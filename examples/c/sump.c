// Empties a sump between two levels, and counts the pump's starts.

#include <stdlib.h>
#include <string.h>

#include "plugin.h"

#define LOGIC(name) exports_bumpless_plugin_logic_##name
#define KIND(name) EXPORTS_BUMPLESS_PLUGIN_LOGIC_KIND_##name
#define VALUE(name) EXPORTS_BUMPLESS_PLUGIN_LOGIC_VALUE_##name
#define TEXT(text) {(uint8_t *)text, sizeof text - 1}

enum { LEVEL, START_LEVEL, STOP_LEVEL, INPUTS };
enum { PUMP, STARTS, OUTPUTS };

static LOGIC(port_t) inputs[INPUTS] = {
    [LEVEL] = {.name = TEXT("level"), .kind = KIND(REAL), .unit = TEXT("cm")},
    [START_LEVEL] = {.name = TEXT("start_level"), .kind = KIND(REAL), .unit = TEXT("cm"), .default_ = {true, 80}},
    [STOP_LEVEL] = {.name = TEXT("stop_level"), .kind = KIND(REAL), .unit = TEXT("cm"), .default_ = {true, 20}},
};

static LOGIC(port_t) outputs[OUTPUTS] = {
    [PUMP] = {.name = TEXT("pump"), .kind = KIND(BOOLEAN)},
    [STARTS] = {.name = TEXT("starts"), .kind = KIND(INTEGER)},
};

// The run latch is not retained: a pump should not start because the power came back.
static LOGIC(field_t) state[OUTPUTS] = {
    [PUMP] = {.name = TEXT("pump"), .value.tag = VALUE(BOOLEAN)},
    [STARTS] = {.name = TEXT("starts"), .value.tag = VALUE(INTEGER), .retained = true},
};

void LOGIC(describe)(LOGIC(manifest_t) *manifest) {
    *manifest = (LOGIC(manifest_t)){
        .name = TEXT("sump"),
        .version = TEXT("1.0.0"),
        .description = TEXT("Empties a sump between two levels."),
        .inputs = {inputs, INPUTS},
        .outputs = {outputs, OUTPUTS},
    };
}

bool LOGIC(init)(LOGIC(image_t) *constants, plugin_string_t *refusal) {
    // An input that is wired to a tag is invalid here, and cannot be judged.
    bool are_constant = !constants->quality.ptr[START_LEVEL] && !constants->quality.ptr[STOP_LEVEL];
    bool are_crossed = are_constant && constants->values.ptr[STOP_LEVEL] >= constants->values.ptr[START_LEVEL];
    LOGIC(image_free)(constants);
    if (are_crossed) {
        plugin_string_set(refusal, "`stop_level` is not below `start_level`; lower it");
    }
    return !are_crossed;
}

void LOGIC(scan)(LOGIC(tick_t) *tick, LOGIC(image_t) *image) {
    // No port takes bad quality, so the station calls this only with good values.
    const double *sump = image->values.ptr;
    bool *pump = &state[PUMP].value.val.boolean;
    int64_t *starts = &state[STARTS].value.val.integer;

    bool was_running = *pump && tick->held_ns == 0;
    *pump = sump[LEVEL] > sump[START_LEVEL] || (*pump && sump[LEVEL] >= sump[STOP_LEVEL]);
    *starts += *pump && !was_running;

    double values[OUTPUTS] = {[PUMP] = *pump, [STARTS] = *starts};
    uint8_t quality[OUTPUTS] = {0};
    bumpless_plugin_outputs_publish(&(LOGIC(image_t)){{values, OUTPUTS}, {quality, OUTPUTS}});
    LOGIC(image_free)(image);
}

void LOGIC(save)(LOGIC(list_field_t) *fields) {
    *fields = (LOGIC(list_field_t)){state, OUTPUTS};
}

static bool fits(const LOGIC(field_t) *own, const LOGIC(field_t) *earlier) {
    return own->value.tag == earlier->value.tag && own->name.len == earlier->name.len &&
           memcmp(own->name.ptr, earlier->name.ptr, own->name.len) == 0;
}

bool LOGIC(restore)(LOGIC(list_field_t) *earlier, plugin_list_string_t *used, plugin_string_t *refusal) {
    static plugin_string_t names[OUTPUTS];
    *used = (plugin_list_string_t){names, 0};
    for (LOGIC(field_t) *own = state; own < state + OUTPUTS; own++) {
        for (size_t index = 0; index < earlier->len; index++) {
            if (fits(own, &earlier->ptr[index])) {
                own->value = earlier->ptr[index].value;
                names[used->len++] = own->name;
                break;
            }
        }
    }
    LOGIC(list_field_free)(earlier);
    return true;
}
