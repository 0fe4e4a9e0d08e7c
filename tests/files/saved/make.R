# Writes the R files of this folder with base R: Rscript make.R
# The classes of tibble, haven and bit64 are built by hand, as those packages store them.
d <- data.frame(id = 1:4, years = c(1.5, 2, NA, 4), stage = c("Mild", NA, "S\u00e9v\u00e8re", "Mild"))
write.table(d, "write_table.txt")
g <- function(x) x
fit <- lm(years ~ id, d)
save(g, d, fit, file = "workspace.RData")
saveRDS(list(study = d, g = g), "list.rds")
saveRDS(setNames(d, c("id", "x", "x")), "twice.rds")

haven <- c("haven_labelled", "vctrs_vctr", "double")
d$z <- scale(d$id, scale = FALSE)
d$both <- cbind(a = 1:4, b = c(5L, NA, 7L, 8L))
d$named <- c(a = 1, b = 2, c = 3, d = 4)
d$kept <- I(c(1, 2, 3, 4))
d$ill <- c(TRUE, NA, FALSE, TRUE)
d$grade <- factor(c("low", "high", NA, "low"), c("low", "high"), ordered = TRUE)
d$born <- as.Date(c("1950-03-01", NA, "2020-02-29", "1970-01-01"))
d$seen <- as.POSIXct(c("2020-07-01 00:30", NA, "2020-01-01 00:00", NA), tz = "Europe/Berlin")
d$smoker <- structure(c(2, 1, 9, -1), labels = c(Yes = 1, No = 2, Refused = 9),
                      na_values = 9, na_range = c(-5, -1), class = c("haven_labelled_spss", haven))
bits <- c(1, 0, 0, 0, 0, 0, 32, 0,  0, 0, 0, 0, 0, 0, 0, 128,  7, rep(0, 7),  rep(255, 8))
d$long <- structure(readBin(as.raw(bits), "double", 4, endian = "little"), class = "integer64")
d$notes <- list(1, 1:2, "a", NULL)
class(d) <- c("tbl_df", "tbl", "data.frame")
saveRDS(d, "columns.rds")
