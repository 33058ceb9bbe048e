from walras.cli import main

raise SystemExit(main())
