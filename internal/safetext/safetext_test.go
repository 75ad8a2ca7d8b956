package safetext

import "testing"

func TestEscapes(t *testing.T) {
	for _, c := range []struct {
		escape   func(string) string
		in, want string
	}{
		{Line, "Zoë", "Zoë"},
		{Line, "a\x1b[2J\n\u202eb\u009b", `a\x1b[2J\n\u202eb\u009b`},
		{Line, "\x9b", "\ufffd"},
		{Lines, "a\n\tb\r", "a\n\tb\\r"},
		{Cell, "team-a", "team-a"},
		{Cell, "=1+1", "'=1+1"},
		{Cell, " @SUM(A1);-2", "' @SUM(A1);'-2"},
		{FromCell, "'=1;'-2;'tis", "=1;-2;'tis"},
		{ShellWord, "org/team+a", "org/team+a"},
		{ShellWord, "Bob's $HOME", `'Bob'\''s $HOME'`},
		{ShellWord, "", "''"},
	} {
		if got := c.escape(c.in); got != c.want {
			t.Errorf("%q became %q, want %q", c.in, got, c.want)
		}
	}
}
