# Calls a user's function on each replicate, and writes each answer as a line of JSON.
# Arguments: the user's source, the function's name and settings, the data, and the answers.
local({
  paths <- commandArgs(trailingOnly = TRUE)
  source(paths[1], encoding = "UTF-8")
  call <- eval(parse(paths[2], encoding = "UTF-8"))
  estimate <- get(call$entry, envir = globalenv(), mode = "function")
  data <- read.csv(paths[3], check.names = FALSE, colClasses = "numeric", encoding = "UTF-8")

  quoted <- function(text) {
    text <- gsub("([\"\\\\])", "\\\\\\1", enc2utf8(text))
    paste0("\"", gsub("[[:cntrl:]]", " ", gsub("\n", "\\\\n", text)), "\"")
  }

  as_json <- function(x) {
    if (is.null(x)) return("null")
    if (is.factor(x)) x <- as.character(x)
    if (is.numeric(x) && length(x) > 1) return(paste0("[", paste(vapply(x, as_json, ""), collapse = ","), "]"))
    if (!is.atomic(x) || length(x) != 1) return(quoted(paste(class(x)[1], "of length", length(x))))
    if (is.na(x)) return("NaN")
    if (!is.numeric(x)) return(quoted(as.character(x)))
    sub("Inf", "Infinity", sprintf("%.17g", as.double(x)))
  }

  # The bins of each composition become one column, which is a matrix of year by bin.
  as_stock <- function(rows) {
    stock <- data.frame(rows[-(1:2)], row.names = NULL, check.names = FALSE)
    for (kind in c("lengths", "ages", "survey_ages")) {
      bins <- startsWith(names(stock), paste0(kind, "_"))
      if (!any(bins)) next
      ends <- strsplit(substring(names(stock)[bins], nchar(kind) + 2), "_")
      edges <- as.numeric(c(ends[[1]][1], vapply(ends, `[`, "", 2)))
      labels <- head(edges, -1) + if (kind == "lengths") diff(edges) / 2 else 0
      counts <- as.matrix(stock[bins])
      dimnames(counts) <- list(stock$year, labels)
      stock <- stock[!bins]
      stock[[kind]] <- structure(counts, edges = edges)
    }
    stock
  }

  answer_for <- function(stock) {
    calls <- list()
    warned <- NULL
    tryCatch(
      withCallingHandlers(
        {
          answer <- as.list(do.call(function(...) estimate(stock, ...), call$arguments))
          if (length(answer) == 0 || is.null(names(answer))) {
            stop("It must return a named list, such as list(msy = 260).")
          }
          if (!"message" %in% names(answer)) answer$message <- warned[1]
          answer
        },
        warning = function(w) warned <<- c(warned, substr(paste("Warning:", conditionMessage(w)), 1, 300)),
        error = function(e) calls <<- sys.calls()
      ),
      error = function(e) {
        lines <- vapply(calls, function(call) deparse(call, nlines = 1), "")
        own <- cumsum(startsWith(lines, "estimate(stock")) > 0 & !grepl("^(h\\(|\\.handle|\\(function \\(e)", lines)
        trace <- paste(c("R traceback:", paste0("  ", lines[own]), conditionMessage(e)), collapse = "\n")
        list(status = "error", message = substr(conditionMessage(e), 1, 300), traceback = trace)
      }
    )
  }

  answers <- file(paths[4], open = "ab")
  for (rows in split(data, data$replicate)) {
    set.seed(rows$seed[1])
    answer <- answer_for(as_stock(rows))
    pairs <- paste0(quoted(names(answer)), ":", vapply(answer, as_json, ""), collapse = ",")
    writeLines(paste0("{", pairs, "}"), answers, useBytes = TRUE)
    flush(answers)
  }
})
