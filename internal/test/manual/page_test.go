package manual

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const repository = "../../.."

type line struct {
	number int
	text   string
}

type block struct {
	language string
	start    int
	lines    []line
}

type page struct {
	path   string // from the repository's root, with slashes
	prose  []line
	blocks []block
}

func parsePage(path, text string) page {
	p := page{path: path}
	fenced := false
	for i, text := range strings.Split(strings.ReplaceAll(text, "\r\n", "\n"), "\n") {
		language, isFence := strings.CutPrefix(strings.TrimSpace(text), "```")
		switch {
		case isFence:
			if fenced = !fenced; fenced {
				p.blocks = append(p.blocks, block{language: language, start: i + 1})
			}
		case fenced:
			last := &p.blocks[len(p.blocks)-1]
			last.lines = append(last.lines, line{i + 1, text})
		default:
			p.prose = append(p.prose, line{i + 1, text})
		}
	}
	return p
}

// filesEndingIn returns the text of the repository's files by their paths.
func filesEndingIn(t *testing.T, suffix string) map[string]string {
	t.Helper()
	files := map[string]string{}
	root := os.DirFS(repository)
	err := fs.WalkDir(root, ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != "." && (entry.Name() == "node_modules" || strings.HasPrefix(entry.Name(), ".")):
			return fs.SkipDir
		case entry.IsDir() || !strings.HasSuffix(path, suffix):
			return nil
		}
		text, err := fs.ReadFile(root, path)
		files[path] = string(text)
		return err
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("found %d files that end in %s: %v", len(files), suffix, err)
	}
	return files
}

func allPages(t *testing.T) map[string]page {
	t.Helper()
	pages := map[string]page{}
	for path, text := range filesEndingIn(t, ".md") {
		pages[path] = parsePage(path, text)
	}
	return pages
}

func inRepository(path string) bool {
	_, err := os.Stat(filepath.Join(repository, filepath.FromSlash(path)))
	return err == nil && filepath.IsLocal(path)
}

func squeeze(text string) string { return strings.Join(strings.Fields(text), " ") }
