package model

import (
	"cmp"
	"slices"
	"strings"
)

// Context is what caveats are tested against. Values holds strings and int64s.
type Context struct {
	Time     int64
	Values   map[string]any
	TimeOnly bool // caveats on other keys pass
}

func scalar(v any) bool {
	switch v.(type) {
	case string, int64:
		return true
	}
	return false
}

func wellFormed(caveat any) bool {
	parts, _ := caveat.([]any)
	if len(parts) != 3 {
		return false
	}
	if _, ok := parts[0].(string); !ok {
		return false
	}
	switch parts[1] {
	case "==", "<", ">=":
		return scalar(parts[2])
	case "in":
		list, _ := parts[2].([]any)
		return len(list) > 0 && All(list, scalar)
	case "under":
		_, ok := parts[2].(string)
		return ok
	}
	return false
}

func (c Context) passes(caveats []any) bool {
	return All(caveats, func(caveat any) bool {
		parts := caveat.([]any)
		key, test, want := parts[0].(string), parts[1], parts[2]
		have := c.Values[key]
		if key == "time" {
			have = c.Time
		} else if c.TimeOnly {
			return true
		}
		switch test {
		case "==":
			return have == want
		case "in":
			return slices.Contains(want.([]any), have)
		case "under":
			path, ok := have.(string)
			return ok && (path == want || strings.HasPrefix(path, strings.TrimRight(want.(string), "/")+"/"))
		}
		order, ok := compare[string](have, want)
		if !ok {
			order, ok = compare[int64](have, want)
		}
		return ok && (order < 0) == (test == "<")
	})
}

func compare[T cmp.Ordered](a, b any) (order int, bothAreT bool) {
	x, aIsT := a.(T)
	y, bIsT := b.(T)
	return cmp.Compare(x, y), aIsT && bIsT
}
