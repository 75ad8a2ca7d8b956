package manual

import (
	"path"
	"regexp"
	"strings"
	"testing"
)

var (
	link      = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading   = regexp.MustCompile(`^#+ (.*)`)
	notInSlug = regexp.MustCompile(`[^\pL\pN _-]`)
)

// hasAnchor makes anchors from headings as GitHub does.
func (p page) hasAnchor(anchor string) bool {
	for _, l := range p.prose {
		if m := heading.FindStringSubmatch(l.text); m != nil {
			if anchor == strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-") {
				return true
			}
		}
	}
	return false
}

func resolves(pages map[string]page, from, target string) bool {
	file, anchor, _ := strings.Cut(target, "#")
	to := from
	if file != "" {
		to = path.Join(path.Dir(from), file)
	}
	return inRepository(to) && (anchor == "" || pages[to].hasAnchor(anchor))
}

func TestLinksResolve(t *testing.T) {
	pages := allPages(t)
	for _, p := range pages {
		for _, l := range p.prose {
			for _, m := range link.FindAllStringSubmatch(inlineCode.ReplaceAllString(l.text, ""), -1) {
				if !strings.Contains(m[1], "://") && !resolves(pages, p.path, m[1]) {
					t.Errorf("%s:%d: the link to %s leads nowhere", p.path, l.number, m[1])
				}
			}
		}
	}
}

func TestBrokenLinksAreNoticed(t *testing.T) {
	pages := allPages(t)
	for target, want := range map[string]bool{
		"rules.md#6-duels": true, "../LICENSE": true, "#1-agents-and-rights": true,
		"rules.md#duels": false, "absent.md": false, "../..": false,
	} {
		if got := resolves(pages, "docs/rules.md", target); got != want {
			t.Errorf("%s resolves: %v", target, got)
		}
	}
}
