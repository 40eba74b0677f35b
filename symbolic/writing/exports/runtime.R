# An exported file takes the sections below whose heading names an operation that it uses.

# ---- for: is_number
# Make the arguments of a function as long as the longest, and give that length.
recycle <- function(frame) {
  names <- ls(frame, all.names = TRUE)
  values <- lapply(names, get, envir = frame)
  sizes <- lengths(values)
  size <- if (any(sizes == 0)) 0 else max(1, sizes)
  if (any(sizes != size & sizes != 1)) stop("the arguments must have one length, or length 1", call. = FALSE)
  for (k in seq_along(names)) {
    value <- values[[k]]
    if (is.factor(value)) value <- as.character(value)
    if (is.numeric(value) || is.logical(value)) value <- as.double(value)
    assign(names[k], rep_len(value, size), envir = frame)
  }
  size
}

# For each policy, the first cause for which it has no value.
needs <- function(cause, condition, reason) {
  replace(cause, is.na(cause) & !rep_len(condition %in% TRUE, length(cause)), reason)
}

# The values, with NA and a warning where there is a cause.
vouched <- function(value, cause) {
  for (reason in unique(cause[!is.na(cause)])) warning("NA, because ", reason, call. = FALSE)
  replace(rep_len(value, length(cause)), !is.na(cause), NA_real_)
}

# ---- for: when
# As ifelse, but the condition may be shorter than the values.
when <- function(condition, yes, no) {
  ifelse(rep_len(condition, max(length(condition), length(yes), length(no))), yes, no)
}

# ---- for: erf
erf <- function(z) sign(z) * stats::pchisq(2 * z^2, df = 1)

# ---- for: erfc
erfc <- function(z) 2 * stats::pnorm(-sqrt(2) * z)

# ---- for: data
# From a matrix. Both places count from 0.
entry <- function(data, position, list) {
  is_listed <- 0 <= position & position < nrow(data) & 0 <= list & list < ncol(data)
  data[ifelse(is_listed, floor(list) * nrow(data) + floor(position) + 1, NA_real_)]
}

# ---- for: series
# The sums of the list terms(k) over k = 0, 1, ... below count. Without a count they run until a term of
# the first is negligible, and over at least `least` terms.
summed <- function(terms, count = NULL, least = 0) {
  fits <- if (is.null(count)) TRUE else (0 <= count & count <= @MOST_TERMS) %in% TRUE
  active <- if (is.null(count)) TRUE else fits & count > 0
  totals <- lapply(terms(0), function(term) ifelse(fits, 0, NaN) + numeric(length(term)))
  k <- 0
  while (any(active)) {
    shares <- terms(k)
    totals <- Map(function(total, term) total + replace(term + numeric(length(active)), !active, 0), totals, shares)
    k <- k + 1
    if (!is.null(count)) {
      active <- active & k < count
    } else if (k >= least) {
      active <- active & (abs(shares[[1]]) * k > @NEGLIGIBLE * abs(totals[[1]])) %in% TRUE
      if (k > @MOST_TERMS) return(lapply(totals, replace, active, NaN))
    }
  }
  totals
}

# ---- for: convolution
# The convolution of exp(-a*u) over the rates a, at a time: the sum of exp(-a*time) divided by the
# product of b - a over the other rates b, or its limit. Rates that lie close together take a Taylor
# series of positive terms; the others take the recurrence of divided differences.
convolution <- function(time, ...) {
  a <- list(...)
  for (k in seq_along(a)[-1]) {
    for (place in k:2) a[place - 1:0] <- list(do.call(pmin, a[place - 1:0]), do.call(pmax, a[place - 1:0]))
  }
  value <- lapply(a, function(rate) exp(-rate * time))
  for (last in seq_along(a)[-1]) {
    series <- as.list(c(1, numeric(@TERMS - 1)))
    for (first in (last - 1):1) {
      spread <- (a[[last]] - a[[first]]) * time
      term <- 0
      for (order in seq_along(series)) {
        series[[order]] <- term <- (series[[order]] + spread * term) / (order - 1 + last - first)
      }
      near <- time^(last - first) * value[[last]] * Reduce(`+`, series)
      far <- (value[[first]] - value[[first + 1]]) / (a[[last]] - a[[first]])
      value[[first]] <- ifelse(abs(spread) <= @SPREAD, near, far)
    }
  }
  value[[1]]
}

# ---- for: column
# Commutation columns, as matrices with a row for each different basis among the policies. rates(age, ...)
# gives p and q. The last age's rates hold for ever if the sums then converge. Ages without rates add nothing.
commute <- function(first_age, ages, radix, force, basis, rates) {
  inputs <- c(list(first_age, radix, force), basis)
  inputs <- lapply(inputs, rep_len, max(lengths(inputs)))
  key <- do.call(paste, lapply(inputs, function(input) match(input, input)))
  inputs <- lapply(inputs, `[`, !duplicated(key))
  age <- outer(inputs[[1]], seq_len(ages) - 1, `+`)
  year <- do.call(rates, c(list(as.vector(age)), lapply(inputs[-(1:3)], rep, ages)))
  p <- array(year$p, dim(age))
  l <- array(inputs[[2]], dim(age))
  for (k in seq_len(ages - 1)) l[, k + 1] <- l[, k] * p[, k]
  staying <- exp(-inputs[[3]]) * p[, ages]
  onwards <- function(terms) {
    terms[is.na(terms)] <- 0
    terms[, ages] <- terms[, ages] / ifelse((staying < 1) %in% TRUE, 1 - staying, 1)
    for (k in rev(seq_len(ages - 1))) terms[, k] <- terms[, k] + terms[, k + 1]
    terms
  }
  life <- list(first_age = first_age, row = match(key, unique(key)), p = p, l = l, d = l * year$q)
  life$D <- l * exp(-inputs[[3]] * age)
  life$C <- life$d * exp(-inputs[[3]] * (age + 1))
  life$N <- onwards(life$D)
  life$S <- onwards(life$N)
  life$M <- onwards(life$C)
  life$R <- onwards(life$M)
  life
}

# An entry at a whole age. Later ages than the last read the last one.
column <- function(life, letter, age) {
  place <- pmin(round(age - life$first_age), ncol(life$l) - 1) + 1
  life[[letter]][cbind(life$row, replace(place, which(place < 1), NA))]
}

# ---- for: test
tested <- function(name, value, reference, tolerance) {
  agrees <- (abs(value - reference) <= tolerance) %in% TRUE
  for (k in which(!agrees)) message(sprintf("%s gives %.17g, not %.17g", name, value[k], reference[k]))
  agrees
}
