/* Writes a SAS file with COMPRESS=CHAR: cc make_sas.c -lreadstat && ./a.out | gzip -9n > wide.sas7bdat.gz
   It has 400 rows, and a column 2,000 wide whose every second cell is 1,000 letters long. */
#include <stdio.h>
#include <string.h>
#include <readstat.h>

static ssize_t put(const void *data, size_t size, void *file) { return fwrite(data, 1, size, file); }

int main(void) {
    char note[1001] = {0};
    memset(note, 'x', 1000);

    readstat_writer_t *writer = readstat_writer_init();
    readstat_set_data_writer(writer, put);
    readstat_writer_set_compression(writer, READSTAT_COMPRESS_ROWS);
    readstat_variable_t *id = readstat_add_variable(writer, "id", READSTAT_TYPE_DOUBLE, 8);
    readstat_variable_t *text = readstat_add_variable(writer, "note", READSTAT_TYPE_STRING, 2000);

    readstat_begin_writing_sas7bdat(writer, stdout, 400);
    for (int row = 0; row < 400; row++) {
        readstat_begin_row(writer);
        readstat_insert_double_value(writer, id, row);
        readstat_insert_string_value(writer, text, row % 2 ? note : "ok");
        readstat_end_row(writer);
    }
    return readstat_end_writing(writer);
}
