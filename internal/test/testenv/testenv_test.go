package testenv

import "testing"

type verdict struct {
	testing.TB
	failed, skipped bool
}

func (v *verdict) Fatalf(string, ...any) { v.failed = true }
func (v *verdict) Skipf(string, ...any)  { v.skipped = true }

func TestAMissingProgramSkipsExceptInCI(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for ci, wantFailure := range map[string]bool{"": false, "true": true} {
		t.Setenv("CI", ci)
		got := &verdict{TB: t}
		Program(got, "node")
		if got.failed != wantFailure || !got.failed && !got.skipped {
			t.Errorf("CI=%q: failed %v, skipped %v", ci, got.failed, got.skipped)
		}
	}
}
