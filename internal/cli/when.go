package cli

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/kith/kith/internal/hint"
)

// A direction says which way a length of time counts from now, and what a date means.
type direction int

const (
	past direction = iota
	future
	ending // the future moment from which something no longer holds
)

var (
	spanPart  = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([a-z]+) ?`)
	spanUnits = map[time.Duration][]string{
		time.Second:          {"s", "sec", "second", "seconds"},
		time.Minute:          {"m", "min", "minute", "minutes"},
		time.Hour:            {"h", "hour", "hours"},
		24 * time.Hour:       {"d", "day", "days"},
		7 * 24 * time.Hour:   {"w", "week", "weeks"},
		365 * 24 * time.Hour: {"y", "year", "years"},
	}
	clockLayouts = []string{"2006-01-02 15:04:05", "2006-01-02 15:04"}
	zoneLayouts  = []string{"", "Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", " Z07"}
)

// parseWhen reads a length of time such as "7d", a date, a date and time, or
// Unix seconds after "@". A time without a zone is in now's. A date alone means
// the end of that day, so that "until", "at" and "as of" all include it.
func parseWhen(text string, now time.Time, towards direction) (time.Time, error) {
	text = strings.TrimSpace(text)
	if strings.EqualFold(text, "now") {
		return now, nil
	}
	if digits, ok := strings.CutPrefix(text, "@"); ok {
		if seconds, err := strconv.ParseUint(digits, 10, 36); err == nil {
			return time.Unix(int64(seconds), 0), nil
		}
	}
	span := strings.ToLower(text)
	if towards == past {
		span = strings.TrimSuffix(span, " ago")
	}
	if length, ok := parseSpan(span); ok {
		if towards == past {
			length = -length
		}
		return now.Add(length), nil
	}
	stamp, zone := text, now.Location()
	if at := strings.LastIndexByte(text, ' '); at > 0 {
		// Abbreviations such as CST name several zones, so only UTC is taken.
		if name := text[at+1:]; strings.EqualFold(name, "UTC") {
			stamp, zone = text[:at], time.UTC
		} else if named, err := time.LoadLocation(name); err == nil && strings.Contains(name, "/") {
			stamp, zone = text[:at], named
		}
	}
	if day, err := time.ParseInLocation(time.DateOnly, stamp, zone); err == nil {
		end := day.AddDate(0, 0, 1)
		if towards != ending {
			end = end.Add(-time.Nanosecond)
		}
		return end, nil
	}
	stamp = strings.Replace(strings.ToUpper(stamp), "T", " ", 1)
	for _, clock := range clockLayouts {
		for _, offset := range zoneLayouts {
			if when, err := time.ParseInLocation(clock+offset, stamp, zone); err == nil {
				return when, nil
			}
		}
	}
	return time.Time{}, hint.With(fmt.Errorf("cannot read %.60q as a time", text),
		"write a length (90m, 12h, 7d, 2w), a date (2030-01-31), or a time (2030-01-31T17:00Z, '2030-01-31 17:00 Europe/Paris')")
}

func parseSpan(text string) (time.Duration, bool) {
	var total float64
	for {
		part := spanPart.FindStringSubmatch(text)
		if part == nil {
			return 0, false
		}
		count, err := strconv.ParseFloat(part[1], 64)
		unit := spanUnit(part[2])
		if total += count * float64(unit); err != nil || unit == 0 || total >= math.MaxInt64 {
			return 0, false
		}
		if text = text[len(part[0]):]; text == "" {
			return time.Duration(total), true
		}
	}
}

func spanUnit(word string) time.Duration {
	for unit, words := range spanUnits {
		for _, known := range words {
			if word == known {
				return unit
			}
		}
	}
	return 0
}
