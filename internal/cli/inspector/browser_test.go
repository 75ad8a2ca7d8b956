package inspector

import (
	"context"
	"encoding/csv"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

// Each node's name is its one bold text that is not a badge.
const label = ` > text[font-size="13"]`

func TestInBrowser(t *testing.T) {
	browser := startBrowser(t)
	for name, test := range map[string]func(*testing.T, context.Context){
		"why": testWhy, "search": testSearch, "table": testTable, "ops": testOps, "history": testHistory,
		"live": testLive, "names": testNames, "camera": testCamera, "fonts": testFonts, "kubernetes": testKubernetes,
	} {
		t.Run(name, func(t *testing.T) { test(t, browser) })
	}
}

func testWhy(t *testing.T, browser context.Context) {
	p := newStory(t).open(browser)
	p.shows(".node"+label, "roadmap", "engineering", "design", "platform", "alice", "bob", "carol", "dana", "builder", "sync-node")
	p.photograph("everything")
	p.click(".node", "roadmap")
	p.shows(".node.focus"+label, "roadmap")

	p.click(".node", "carol")
	p.shows("#panel h2", "carol holds write on roadmap")
	p.shows(".node.lit"+label, "roadmap", "engineering", "platform", "design", "carol")
	p.shows(".edge.lit text", "write", "write", "write", "read", "write")
	p.photograph("why")

	p.click("#panel .step", "read")
	p.shows("#panel h2", "alice added design to roadmap with read")
	p.do(chromedp.KeyEvent(kb.Escape))
	p.shows("#panel h2", "carol holds write on roadmap")

	p.click(".node", "builder")
	p.shows("#panel h2", "builder holds write on roadmap under conditions")

	// Someone without access has no box, and is found in the list.
	p.do(chromedp.Focus(chromedp.CSS(`#agents a[title^="eve"]`)))
	p.click("#agents .entry:focus-within .link", "Why?")
	p.shows("#panel h2", "eve holds nothing on roadmap")
	p.shows(".edge.cut text", "write, void")
	if trouble := strings.Join(p.texts("#panel .trouble"), " "); !strings.Contains(trouble, "alice removed mallory from engineering") {
		t.Errorf("the panel does not name the removal: %q", trouble)
	}
	p.photograph("why-not")

	p.click(".node", "design")
	p.click(".node", "design", chromedp.ClickCount(2))
	p.shows("h1", "design")
	p.click(".node", "roadmap")
	p.shows("#panel h2", "design holds read on roadmap")
}

func testSearch(t *testing.T, browser context.Context) {
	p := newStory(t).open(browser)
	// KeyEvent would type the slash even though the page has taken the key.
	p.must(chromedp.Call(p.tab, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: input.DispatchKeyEventTypeKeyDown, Key: "/", Text: "/"}))
	p.do(chromedp.KeyEvent("AR"))
	p.shows("#agents .entry bdi", "carol")
	p.do(chromedp.KeyEvent(kb.Enter))
	p.shows("h1", "carol")
	p.shows(".node"+label, "roadmap", "engineering", "design", "platform", "carol")

	p.do(chromedp.KeyEvent(kb.Backspace+kb.Backspace), chromedp.KeyEvent(p.id("dana").String()[8:20]))
	p.shows("#agents .entry bdi", "dana")
	p.do(chromedp.KeyEvent("!"))
	p.shows("#agents .empty", "No name or id matches.")
}

func testTable(t *testing.T, browser context.Context) {
	w := newStory(t)
	p := w.open(browser, "focus", "roadmap")
	p.click("#tabs a", "Access")
	p.shows("#rows td:first-child", "alice", "engineering", "platform", "design", "bob", "carol", "dana", "builder", "sync-node")
	p.photograph("access")
	p.do(chromedp.SendKeys(chromedp.CSS("#filter"), "read"))
	p.shows("#rows td:first-child", "design", "dana")

	p.click("#rows a", "dana")
	p.shows("#rows td:nth-child(3)", "design", "roadmap")
	p.click("#rows tr:last-child a", "Why?")
	p.shows("#panel h2", "dana holds read on roadmap")
}

func testOps(t *testing.T, browser context.Context) {
	p := newStory(t).open(browser, "focus", "engineering", "tab", "ops")
	p.shows(".node.void"+label, "add eve · write", "remove alice")
	p.shows(".node.duel"+label, "remove alice", "remove mallory")
	p.photograph("ops")
	p.click(".node", "remove alice")
	p.shows("#panel h2", "mallory removed alice from engineering")
	if text := p.texts("#panel")[0]; !strings.Contains(text, "lost a duel") {
		t.Errorf("the panel does not tell of the duel: %q", text)
	}
	p.photograph("op")
}

func testHistory(t *testing.T, browser context.Context) {
	p := newStory(t).open(browser, "focus", "engineering")
	present := []string{"roadmap", "engineering", "platform", "alice", "bob", "carol", "builder"}
	p.shows(".node"+label, present...)
	p.do(chromedp.Focus(chromedp.CSS("#slider")), chromedp.KeyEvent(strings.Repeat(kb.ArrowLeft, 3)))
	p.shows("#moment b", "Op 18 of 21")
	p.shows(".node"+label, append(slices.Clone(present), "mallory")...)
	p.photograph("history")

	p.click("#later", "")
	p.shows("#moment a", "alice removed mallory from engineering")
	p.shows(".node"+label, present...)

	// The past stays put while the present moves on.
	p.add("engineering", "frank", kith.Reader)
	p.shows("#moment b", "Op 19 of 22")
	p.shows(".node"+label, present...)
	p.click("#live", "Back to now")
	p.shows(".node"+label, append(present, "frank")...)
}

func testLive(t *testing.T, browser context.Context) {
	p := newWorld(t).open(browser)
	p.shows("#canvas .empty", "This replica holds no groups yet.")
	p.create("team")
	stranger := agent.Generate().ID()
	p.must(p.replica.Add(t.Context(), p.id("team"), stranger, kith.Reader))
	p.shows(".node"+label, "team", "alice", stranger.String()[8:20]+"…")
	p.name("bob", stranger)
	p.shows(".node"+label, "team", "alice", "bob")
	p.must(p.replica.Remove(t.Context(), p.id("team"), stranger))
	p.shows(".node"+label, "team", "alice")
}

func testNames(t *testing.T, browser context.Context) {
	const group, member = `<b id=markup>bold</b>`, `"></g><g id="markup">&amp;`
	w := newWorld(t)
	w.create(group)
	w.add(group, member, kith.Reader, kith.Note(group))
	w.add(group, "\u202ebob", kith.Reader)
	p := w.open(browser, "focus", group, "why", member)
	p.shows(".node"+label, group, member, "alice", `\u202ebob`)
	p.shows("#panel h2", member+" holds read on "+group)
	p.shows("#markup")
	p.click("#panel .step", "read")
	p.shows("#panel h2", "alice added "+member+" to "+group+" with read")
	p.shows("#markup")
	p.click("#tabs a", "Access")
	p.shows("#rows td:first-child", member, "alice", `\u202ebob`)
	p.shows("#markup")
}

func testCamera(t *testing.T, browser context.Context) {
	p := newStory(t).open(browser, "focus", "roadmap")
	place := func() [2]float64 {
		return evaluate[[2]float64](p, `() => { const box = document.querySelector(".node.focus").getBoundingClientRect(); return [box.x, box.width] }`)
	}
	start := place()
	p.click("#zoom-in", "")
	zoomed := place()
	p.do(chromedp.DragAndDropXY(700, 100, 800, 100))
	if dragged := place(); zoomed[1] < start[1]*1.2 || dragged[0] < zoomed[0]+90 {
		t.Errorf("the focus went from %v to %v by zooming, and to %v by dragging", start, zoomed, dragged)
	}
	p.shows("#panel:not([hidden])")
}

func testKubernetes(t *testing.T, browser context.Context) {
	file, err := os.Open("../../../../shared/data/kubernetes-org.csv")
	if err != nil {
		t.Skip("this test needs the Kubernetes roster")
	}
	defer func() { _ = file.Close() }()
	w := newWorld(t)
	rows, err := csv.NewReader(file).ReadAll()
	w.must(nil, err)
	w.must(nil, w.replica.Batch(t.Context(), func(b *kith.Batch) error {
		for _, row := range rows[1:] {
			if w.keys[row[0]] == nil {
				w.id(row[0])
				options := []kith.CreateOption{kith.WithRoot(w.keys[row[0]])}
				if row[1] == "document" {
					options = append(options, kith.Document())
				}
				w.must(b.Create(options...))
			}
		}
		for _, row := range rows[1:] {
			if row[2] != "" {
				member, err := agent.Parse(row[2])
				if err != nil {
					member = w.id(row[2])
				}
				rights, err := capability.ParseRights(row[3])
				w.must(nil, err)
				w.must(b.Add(w.id(row[0]), member, rights))
			}
		}
		return nil
	}))

	p := w.open(browser)
	readable := func(name string) {
		t.Helper()
		p.settle()
		height := evaluate[float64](p, `() => document.querySelector(".node rect").getBoundingClientRect().height`)
		if nodes := len(p.texts(".node")); nodes < 3 || nodes > 2*graphNodes || height < 26 {
			t.Errorf("%s has %d boxes of height %g", name, nodes, height)
		}
		p.wantLabelsInBoxes()
		p.photograph("kubernetes-" + name)
	}
	p.shows("#heading p", "78 documents · 285 groups · 1,277 keys")
	readable("everything")
	p.do(chromedp.SendKeys(chromedp.CSS("#search"), "repo/kubernetes"+kb.Enter))
	p.shows(".node.focus"+label, "repo/kubernetes")
	readable("document")

	p.click(".node.fold", "1,2")
	p.shows("h1", "org/members")
	p.click("#pages a", "Next")
	p.await(func() string {
		if pages := p.texts("#pages")[0]; !strings.HasPrefix(pages, "101 to 200 of 1,2") {
			return fmt.Sprintf("the table is at %q", pages)
		}
		return ""
	})
	p.photograph("kubernetes-access")
	p.click("#tabs a", "Graph")
	p.shows(".node.focus"+label, "org/members")
	readable("group")

	busy := slices.IndexFunc(rows, func(row []string) bool { return row[0] == "team/release-managers" })
	p.do(chromedp.Navigate(w.url + "#focus=" + rows[busy][2]))
	p.shows(".node.focus"+label, rows[busy][2][8:20]+"…")
	readable("person")
}
