package manual

import (
	"strings"
	"testing"
)

// bareLines drops indentation and blank lines, and leaves a newline at each end.
func bareLines(code string) string {
	bare := "\n"
	for text := range strings.Lines(code) {
		if text = squeeze(text); text != "" {
			bare += text + "\n"
		}
	}
	return bare
}

func TestGoBlocksComeFromTestedExamples(t *testing.T) {
	var tested strings.Builder
	for path, code := range filesEndingIn(t, ".go") {
		// Go runs only those Examples that state their output.
		isExample := strings.Contains(code, "\nfunc Example") && strings.Contains(code, "\t// Output:")
		if isExample || strings.HasPrefix(path, "examples/") {
			tested.WriteString(bareLines(code))
		}
	}
	for _, p := range allPages(t) {
		for _, b := range p.blocks {
			if b.language != "go" {
				continue
			}
			var code string
			for _, l := range b.lines {
				code += l.text + "\n"
				if !strings.Contains(tested.String(), bareLines(code)) {
					t.Errorf("%s:%d: from this line on, the block matches no tested Example: %s", p.path, l.number, l.text)
					break
				}
			}
		}
	}
}
