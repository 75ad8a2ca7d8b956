package cli

import (
	"testing"
	"time"
	_ "time/tzdata" // the machine may have no zone database
)

func TestParseWhen(t *testing.T) {
	now := time.Date(2030, 6, 1, 12, 0, 0, 0, time.FixedZone("", 2*60*60))
	for _, c := range []struct {
		text    string
		towards direction
		want    string // in UTC; empty for an error
	}{
		{"7d", future, "2030-06-08 10:00:00"},
		{"1h30m", future, "2030-06-01 11:30:00"},
		{"2 Weeks", future, "2030-06-15 10:00:00"},
		{"1.5d ago", past, "2030-05-30 22:00:00"},
		{"2030-07-01", ending, "2030-07-01 22:00:00"},
		{"2030-07-01", future, "2030-07-01 21:59:59"},
		{"2030-05-01", past, "2030-05-01 21:59:59"},
		{"2030-07-01 UTC", ending, "2030-07-02 00:00:00"},
		{"2030-07-01 09:30", future, "2030-07-01 07:30:00"},
		{"2030-07-01t09:30z", future, "2030-07-01 09:30:00"},
		{"2030-07-01T09:30:05.25-04:00", future, "2030-07-01 13:30:05"},
		{"2030-07-01 09:30 +0530", future, "2030-07-01 04:00:00"},
		{"2030-07-01 09:30 America/New_York", future, "2030-07-01 13:30:00"},
		{"@1900000000", future, "2030-03-17 17:46:40"},
		{"01/02/2030", future, ""},
		{"2030-02-30", future, ""},
		{"2030-07-01 09:30 CST", future, ""},
		{"1d ago", future, ""},
		{"7", future, ""},
		{"3mo", future, ""},
		{"999y", future, ""},
		{"", future, ""},
	} {
		when, err := parseWhen(c.text, now, c.towards)
		got := when.UTC().Format(time.DateTime)
		if err != nil {
			got = ""
		}
		if got != c.want {
			t.Errorf("%q: got %q (%v), want %q", c.text, got, err, c.want)
		}
	}
}

func FuzzParseWhen(f *testing.F) {
	for _, seed := range []string{"7d", "1.5h 30m", "2030-01-31T17:00+01:00", "2030-01-31 Europe/Paris", "@1"} {
		f.Add(seed)
	}
	now := time.Unix(1_900_000_000, 0)
	f.Fuzz(func(t *testing.T, text string) {
		when, err := parseWhen(text, now, future)
		if _, isSpan := parseSpan(text); isSpan && (err != nil || when.Before(now)) {
			t.Errorf("%q from now is %v, %v", text, when, err)
		}
	})
}
